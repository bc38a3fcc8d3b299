"""Fuzzes the reader of PRISM: python -m tests.fuzz.prism_files --minutes 10"""

from saserver.diagnostics import File, file_of
from saserver.formats import prism
from saserver.syntax import decode
from tests.fuzz.harness import Target, main
from tests.support import ROOT

_BETWEEN = b"\n@@\n"  # It separates a model from its properties.
_WORDS = (
    "ctmc dtmc mdp pta const int double bool rate formula label global module endmodule rewards endrewards init "
    "endinit system endsystem true false min pow log mod round func filter multi P Pmax R S T A E F G X U W C I =? -> "
    '<=> => ||| [ ] ( ) { } : ; , + - / ^ ! & | ? .. \' "init" "deadlock" x y K //'
)
_RICH = b"""ctmc // a comment
const int K = 2; const double r = 1/K; const bool on = true;
global g : bool;
formula load = x + (on ? y : 0);
module A x : [0..K]; [go] x < K -> r * pow(2, load) : (x' = x + 1) + 1 : true;
[] x = K -> (x' = 0) & (g' = !g); endmodule
module B = A [x = y, y = x, go = run] endmodule
module C z : int; [go] z = 0 -> (z' = round(log(4, 2))); [go] z = 2 -> 1 : (z' = mod(z, 2)); endmodule
init x = 0 & y + z = 0 & z = 0 & !g endinit
system (A ||| B {run <- go}) |[go]| C / {run} endsystem
label "full" = load >= K => g;
rewards "r" [go] x > 0 : 2; [] true : 1; g <=> on : x / 2; endrewards
@@
const double T = 1; label "both" = "full" & !"init";
"a": P>0.5 [ X "both" ]; P=? [ "a" W[T,2*T] "deadlock" ]
R{"r"}min=? [ C<=T ] / R{1}=? [ I=1 ] + x; S=? [ R<K [ F g ] ];
filter(forall, E [ F x = 0 ], g); filter(max, R=? [ C ], "init"); P=? [ F g {"init"} ] > 0.1 = "a"
"""


def _samples():
    for path in sorted((ROOT / "tests" / "prism" / "cases").glob("*.prism")):
        yield path.read_bytes().replace(b"wear;", b"wear = 1;") + _BETWEEN + path.with_suffix(".props").read_bytes()
    yield from (_RICH, _RICH, _RICH.replace(b"ctmc", b"dtmc").replace(b"r * pow(2, load) :", b"0 :"))


def read(data):
    model, _, properties = map(decode, data.partition(_BETWEEN))
    analysis = prism.analyse(model, File("properties", properties))
    for found in analysis.diagnostics:
        text = properties if file_of(found.span) else model
        assert found.span.end_line <= text.count("\n") + text.count("\r") + 1, found
        assert found.code != "check-failed", found
    assert not analysis.tree.diagnostics, analysis.tree.diagnostics  # The `.sa` that we write must be well formed.
    for line in range(1, 6):
        analysis.hover(line, 3 * line, in_properties=line > 3)
    return next((found.code for found in analysis.diagnostics if found.severity == "error"), "read")


TARGET = Target("PRISM", list(_samples()), read, _WORDS.encode().split())

if __name__ == "__main__":
    main(TARGET)
