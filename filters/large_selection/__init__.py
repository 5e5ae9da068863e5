"""The selection for more cases than fit in memory. They come in volumes, and what is found in those is combined."""
