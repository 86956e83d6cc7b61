"""Small models take the paths of large ones when little may be tabulated or enumerated."""

from hypothesis import strategies as st

from cpshave.adapters.cpsat.adapter import CpSatAdapter
from cpshave.adapters.cpsat.messages import model_from
from cpshave.lowering.budget import FILTERING
from cpshave.runtime.control import Control
from tests.support.cpsat_forms import tours, written
from tests.support.cpsat_models import protos

_NO_TABLES = FILTERING._replace(always_tabulated=0, tabulated=8, table_cells=4)
_PROPAGATORS = _NO_TABLES._replace(
    graph_edges=0, tabulated_sums=0, term_cells=0, untabulated=0, loads=0, always_enumerated=2
)
BUDGETS = {
    "usual": FILTERING,
    "graphs": _NO_TABLES,
    "propagators": _PROPAGATORS,
    "wide": _PROPAGATORS._replace(enumerated=3, enumerated_in_tables=3, term_values=3),
}
any_proto = st.one_of(protos(), written(), written(), tours())


def stated(proto):
    return CpSatAdapter().to_model(model_from(proto), Control())
