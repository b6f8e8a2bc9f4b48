from subclust_example import Correlations, Diffused, DropLeading, NeighborRidge

from subclust import testing


def test_contracts():
    testing.check_affinity(Correlations())
    testing.check_representation(NeighborRidge())
    testing.check_label_model(Diffused(strength=2))
    testing.check_transform(DropLeading())
