import numpy as np
from numba import njit

from ca.machine.lanes import WIDTH, eight_of, greater, is_above, lesser, looked_up, put_eight, total, zeros


def work_out(floats, out):
    a, b = eight_of(floats, 1), eight_of(floats, 11)
    summed = zeros()
    summed += a
    summed *= b
    results = (a + b, a - b, a / b, 2 - a, a * 0.5, 3 / a, summed, lesser(a, b), greater(a, 0), is_above(a, b))
    for number in range(len(results)):
        put_eight(out, 1 + number * WIDTH, results[number])
    put_eight(out, 1 + len(results) * WIDTH, 7)
    return total(a)


def test_vectors_do_what_numpy_does_and_write_only_their_eight():
    floats, out = np.random.default_rng(0).normal(size=19), np.full(11 * WIDTH + 2, -1.0)
    floats[11] = floats[1]
    a, b = floats[1:9], floats[11:]
    added = njit(work_out)(floats, out)
    results = a + b, a - b, a / b, 2 - a, a * 0.5, 3 / a, a * b, np.minimum(a, b), np.maximum(a, 0), a > b
    assert np.array_equal(out, np.concatenate([[-1], *results, [7] * WIDTH, [-1]]))
    assert added == ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))


def test_a_table_is_read_between_its_entries():
    def read(table, places, out):
        put_eight(out, 0, looked_up(table, eight_of(places, 0)))

    table, places, out = np.arange(6.0) ** 2, np.array([0, 0.25, 1, 3.5, 4, 4.75, 2.5, 0.5]), np.zeros(WIDTH)
    njit(read)(table, places, out)
    assert np.array_equal(out, np.interp(places, np.arange(6), table))
