import numba
import numpy as np
import pytest
from scipy import special, stats

from issuant.numerics import lane_math
from issuant.numerics.normals import NormalStream


def draw(rows, lanes, seed=1, key=(0, 0)):
    out = np.empty((rows, lanes), dtype=np.float32)
    NormalStream(seed, key, lanes).fill(out)
    return out.astype(np.float64)


def xoshiro_twin(state):
    def rotate(word, places):
        return (word << np.uint32(places)) | (word >> np.uint32(32 - places))

    word = rotate(state[0] + state[3], 7) + state[0]
    shifted = state[1] << np.uint32(9)
    state[2] ^= state[0]
    state[3] ^= state[1]
    state[1] ^= state[2]
    state[0] ^= state[3]
    state[2] ^= shifted
    state[3] = rotate(state[3], 11)
    return word


@pytest.fixture(scope="module")
def sample():
    return draw(4096, 4096)


def test_the_twin_gives_the_published_words():
    state = np.array([[1], [2], [3], [4]], dtype=np.uint32)
    assert [xoshiro_twin(state)[0] for _ in range(4)] == [641, 1573767, 3222811527, 3517856514]


@pytest.mark.parametrize("lanes", [1, 37, 512])
def test_the_kernel_equals_its_twin(lanes):
    state = NormalStream(1, (0, 0), lanes).state.copy()
    expected = []
    for _ in range(20):
        first, second = xoshiro_twin(state), xoshiro_twin(state)
        radius = np.sqrt(-2 * np.log(((first >> 1) + 0.5) / 2**31))
        angle = np.pi * (second.view(np.int32) / 2**32 + (first & 1))
        expected += [radius * np.cos(angle), radius * np.sin(angle)]
    np.testing.assert_allclose(draw(40, lanes), expected, atol=2e-5)


def test_the_most_extreme_words_give_finite_normals():
    stream = NormalStream(1, (0, 0), 2)
    # With the first state word 0, the first output is the last one rotated.
    stream.state[:] = [[0, 0], [1, 1], [1, 1], [0, 2**32 - 1]]
    out = np.empty((2, 2), dtype=np.float32)
    stream.fill(out)
    np.testing.assert_allclose(np.hypot(*out), [np.sqrt(64 * np.log(2)), 0], atol=1e-4)


@pytest.mark.parametrize(
    ("power", "mean", "variance"), [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170)]
)
def test_moments(sample, power, mean, variance):
    product = np.prod([sample] * power, axis=0)
    assert abs(product.mean() - mean) < 4 * np.sqrt(variance / sample.size)


@pytest.mark.parametrize("level", [2, 3, 4, 4.5])
def test_tails(sample, level):
    for count in ((sample > level).sum(), (sample < -level).sum()):
        assert stats.binomtest(int(count), sample.size, special.ndtr(-level)).pvalue > 1e-4


def test_shape_of_the_distribution(sample):
    counts = np.bincount((special.ndtr(sample.ravel()) * 1000).astype(int))
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("axis", [0, 1], ids=["steps", "lanes"])
@pytest.mark.parametrize("lag", [1, 2, 4, 16])
def test_no_correlation_between_steps_or_lanes(sample, axis, lag):
    other = np.roll(sample, lag, axis)
    assert abs((sample * other).mean()) < 4 / np.sqrt(sample.size)
    assert abs(((sample**2 - 1) * (other**2 - 1)).mean()) < 8 / np.sqrt(sample.size)


def test_all_pairs_of_lanes_look_independent(sample):
    scores = np.corrcoef(sample[:, :512].T)[np.triu_indices(512, 1)] * np.sqrt(len(sample))
    assert stats.kstest(scores, "norm").pvalue > 1e-4


def test_sums_along_a_lane_have_the_right_variance(sample):
    assert stats.kstest(sample.sum(axis=0) / np.sqrt(len(sample)), "norm").pvalue > 1e-4


@pytest.mark.parametrize(("seed", "key"), [(1, (0, 1)), (1, (1, 0)), (2, (0, 0))])
def test_no_correlation_between_blocks_streams_or_seeds(sample, seed, key):
    other = draw(512, 4096, seed, key)
    assert abs((sample[:512] * other).mean()) < 4 / np.sqrt(other.size)


def test_a_short_block_is_the_start_of_a_full_one(sample):
    np.testing.assert_array_equal(draw(8, 100), sample[:8, :100])


@pytest.mark.parametrize(
    ("function", "reference", "points", "tolerance"),
    [
        (lane_math.log, np.log, np.geomspace(1e-30, 1e30, 20_001), {"rtol": 3e-7, "atol": 1e-7}),
        (lane_math.exp, np.exp, np.linspace(-80, 80, 20_001), {"rtol": 3e-7}),
        (
            lane_math.normal_to_exponential,
            lambda z: -special.log_ndtr(-z),
            np.linspace(-1, 7, 20_001),
            {"atol": 5e-6},
        ),
    ],
)
def test_lane_functions(function, reference, points, tolerance):
    points = points.astype(np.float32)
    found = numba.vectorize(lambda x: function(x))(points)
    np.testing.assert_allclose(found, reference(points.astype(np.float64)), **tolerance)
