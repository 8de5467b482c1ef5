import shapely

from rainshadow.data.geometry.inside import inside


def test_the_edge_counts_only_if_asked_and_the_outline_is_left_without_an_index():
    square = shapely.box(0, 0, 2, 2)
    assert list(inside(square, [1, 2, 3], 1)) == [True, False, False]
    assert list(inside(square, [1, 2, 3], 1, edge=True)) == [True, True, False]
    assert not shapely.is_prepared(square)
