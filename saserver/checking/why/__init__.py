"""Why a property gets its engine, and which edits of the model would give it a guarantee."""

from saserver.checking.why.edits import Reread, with_edits
from saserver.checking.why.records import Culprit, MethodPlan, PropertyPlan, QueryPlan, Suggestion
from saserver.checking.why.rehearsal import plan

__all__ = ["Culprit", "MethodPlan", "PropertyPlan", "QueryPlan", "Reread", "Suggestion", "plan", "with_edits"]
