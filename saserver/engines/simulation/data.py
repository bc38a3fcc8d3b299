"""The data files that a cluster's workers need."""

from saserver.model.automata import Network


def data_files(network: Network) -> list[str]:
    laws, paths = [clock.law for clock in network.clocks], []
    while laws:
        law = laws.pop()
        laws += [component for _, component in law.components]
        paths += [law.data.path] if law.data and law.data.path else []
    return paths
