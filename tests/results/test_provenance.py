import networkx as nx
import numpy as np

import epitheory as et
from epitheory.methods import METHODS
from epitheory.results.describing import bibtex

PATH = nx.path_graph("abc")


def test_a_result_records_its_inputs():
    process = et.SIR(0.5, {"a": 1, "b": 2, "c": 3})
    made = et.final_size(process, PATH, method="qmf", initial=iter("c")).provenance

    assert (made.question, made.method, made.seed) == ("final_size", {"class": "QMF"}, None)
    assert made.process["transitions"][1]["rate"] == [["a", 1.0], ["b", 2.0], ["c", 3.0]]
    assert made.arguments == {"initial": [["c", "I"]]}
    assert made.versions["numpy"] == np.__version__


def test_the_hash_tells_networks_of_one_size_apart():
    def hash_of(graph):
        return et.threshold(et.SIS(), graph, method="hmf").provenance.network["hash"]

    assert hash_of(nx.path_graph(4)) == hash_of(nx.path_graph(4)) != hash_of(nx.star_graph(3))


def test_a_result_cites_the_library_and_only_its_own_method():
    text = et.threshold(et.SIS(), PATH, method="rdmp").cite()

    assert text.startswith("@misc{epitheory,")
    assert "waning immunity" in text
    assert "Robustness" not in text


def test_every_reference_of_every_method_is_in_the_bibliography():
    for method in METHODS.values():
        assert bibtex(method.references).count("@") == len(method.references) > 0
