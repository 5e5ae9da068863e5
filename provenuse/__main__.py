"""Where the `provenuse` command starts."""

import gc
import sys

from provenuse.hidden_packages import check_packages
from provenuse_base.errors import ProvenuseError

# Loading the libraries makes a million objects and no garbage. Python's default of 700 searches them again and again.
ALLOCATIONS_PER_COLLECTION = 100_000


def main() -> int:
    try:
        check_packages()
    except ProvenuseError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    from provenuse.cli import app

    status = app.main()
    gc.freeze()  # or Python would search every module for garbage on its way out
    return status


if __name__ == "__main__":
    sys.exit(main())
