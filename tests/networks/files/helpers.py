import io

import epitheory as et


def read(content, name="net.txt", **options):
    """Read text or bytes as if they were the file `name`."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return et.read_network(file, **options)


def edges_of(network):
    """Return the edges between labels, in order, each with its weight if there are weights."""
    tails, heads, weights = network.edge_list()
    pairs = [(network.labels[u], network.labels[v]) for u, v in zip(tails, heads, strict=True)]
    if weights is None:
        return pairs
    return [(*pair, weight) for pair, weight in zip(pairs, weights.tolist(), strict=True)]


def noted(network, words):
    return any(words in note for note in network.notes)
