from hypothesis import strategies as st

counts = st.one_of(st.integers(1, 200), st.floats(0, 13).map(lambda exponent: round(10**exponent)))
confidences = st.one_of(st.floats(0.5, 0.999), st.sampled_from([0.01, 0.7, 0.99, 0.999999]))
failure_counts = st.one_of(st.integers(0, 5), st.integers(0, 5000))


def weights(size):
    shares = st.lists(st.floats(-8, 0).map(lambda exponent: 10**exponent), min_size=size, max_size=size)
    return shares.map(lambda each: tuple(share / sum(each) for share in each))
