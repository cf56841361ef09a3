"""Whatever happens to a file, the result is a network or our own error."""

import faulthandler
import gzip
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import epitheory as et
from epitheory.networks.parsing.context import ReadError
from tests.networks.files.helpers import read
from tests.networks.files.test_writing import EVERYTHING, FORMATS, layered


def saved(save):
    save(file := io.BytesIO())
    return file.getvalue()


def save_workbook(file):
    book = openpyxl.Workbook()
    book.active.append(["source", "target"])
    book.active.append(["a", 2])
    book.save(file)


SAMPLES = {
    "konect": b"% bip positive\n% 3 2 2\n1 1 2\n1 2 3\n2 1 0.5\n",
    "snap": b"# Directed graph\n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t1\n",
    "csv": b'Title\n,Source,Target,Weight,Type\n0,"a b",c,"1,5",Directed\n1,c,d,2,Undirected\n',
    "attributes": b"a b {'weight': 2}\nb (0, 1) {'weight': 3, 'x': 'y'}\n",
    "contacts": b"20 1 2 A B\n40 2 3 B A\n40 1 3 A A\n60 1 2 A B\n",
    "layers": b"1 1 2 1 0.5\n2 1 3 1 1\n1 2 3 2 1\n1 1 1 2 2\n",
    "matrix": b";a;b;c\na;0;1;0\nb;1;0;2,5\nc;0;2,5;0\n",
    "bare matrix": b"0 1 0 0\n1 0 1 0\n0 1 0 2\n0 0 2 0\n",
    "adjlist": b"a: b c\nb: c\nc:\n",
    "mtx": b"%%MatrixMarket matrix coordinate real general\n% x\n3 3 2\n1 2 1.5\n3 1 2\n",
    "dense mtx": b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    "gml": b'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 value 3 ] ]',
    "graphml": b'<graphml><key id="w" attr.name="weight"><default>1</default></key><graph><node '
    b'id="a"/><node id="b"/><edge source="a" target="b"><data key="w">2</data></edge></graph>'
    b"</graphml>",
    "gexf": b'<gexf><graph><nodes><node id="0" label="a"/><node id="1"/></nodes><edges><edge '
    b'source="0" target="1" weight="2"><attvalue for="layer" value="x"/></edge></edges></graph>'
    b"</gexf>",
    "pajek": b'*Vertices 2\n1 "a"\n2 b\n*Arcs :1 "x"\n1 2 3\n*Edgeslist\n1 2\n*Matrix\n0 1\n2 0\n',
    "gzip": gzip.compress(b"1 2\n2 3\n", mtime=0),
    "npy": saved(lambda file: np.save(file, np.array([[0, 1], [1, 2], [2, 0]]))),
    "npz": saved(lambda file: sparse.save_npz(file, sparse.csr_array([[0, 1], [2, 0]]), False)),
    "xlsx": saved(save_workbook),
} | {
    f"written {name}": saved(lambda file, name=name: et.write_network(layered(), file, format=name))
    for name in FORMATS
}
PIECES = [*b"\n \t,;:\"'#%*[]{}<>&-.0129e\0\xff"]
SCRAPS = [bytes([piece]) for piece in PIECES] + [b"", b"nan", b"1e999", b"9" * 25, "²٣".encode()]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 1, 2, 7, 10**6]), st.sampled_from(SCRAPS)),
    min_size=1,
    max_size=3,
)
OPTIONS = st.dictionaries(
    st.sampled_from(["directed", "weights", "multigraph", "layers"]), st.just(True), max_size=2
)


@pytest.fixture(autouse=True)
def _end_a_hang():
    """Stop the run, with the place of the hang, rather than wait for ever."""
    faulthandler.dump_traceback_later(600, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def outcome(content, **options):
    try:
        return read(content, max_nodes=10**5, **options)
    except ReadError as error:
        message = str(error)
    assert message.startswith("net.txt")
    assert message.isprintable()
    return None


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=80)
@given(edits=EDITS, options=OPTIONS)
def test_a_damaged_file_gives_a_network_or_our_own_error(sample, edits, options):
    content = SAMPLES[sample]
    for place, length, scrap in edits:
        start = int(place * len(content))
        content = content[:start] + scrap + content[start + length :]
    network = outcome(content, **options)
    assert network is None or network.adjacency().shape == (network.n_nodes,) * 2


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*'01122ab  \n\n\n,,;\t#":', "source", "-1", "0.5"]), max_size=30),
    st.sampled_from([None, None, "edgelist", "contacts", "multilayer", "matrix", "adjlist"]),
    st.sampled_from([None, True, False]),
    OPTIONS,
)
def test_any_scraps_of_a_table_give_a_network_or_our_own_error(scraps, format, header, options):
    network = outcome("".join(scraps), format=format, header=header, **options)
    assert network is None or network.n_nodes > 0


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_of_ours_is_never_read_as_another_network_when_cut_off(format):
    content = SAMPLES[f"written {format}"]
    whole = outcome(content, **EVERYTHING).fingerprint
    start = 0 if format == "npz" else content.index(b"epitheory")
    for length in range(start, len(content), 3):
        network = outcome(content[:length], **EVERYTHING)
        assert network is None or network.fingerprint == whole, length
