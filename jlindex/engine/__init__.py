"""Searching arrays of rows. It knows rows by number, and nothing of files or ids."""

from jlindex.engine.backends import Backend, dump_backend, load_backend
from jlindex.engine.building import Job, build, scanning_model
from jlindex.engine.exhaustive import with_confidence, within_radius
from jlindex.engine.extending import extend, retune, retune_unless_unfit
from jlindex.engine.model import Model
from jlindex.engine.plan import MAIN_K, TUNED_TARGETS, Plan, Upkeep, upkeep_needed
from jlindex.engine.projection import Projection
from jlindex.engine.searcher import EXACT, Found, Searcher
from jlindex.engine.selection import Selection
from jlindex.engine.spaces import Space, make_space
from jlindex.engine.tables import spilling
from jlindex.engine.threads import limited
from jlindex.engine.tuning.evaluation import recall_of_given, recall_of_stored
from jlindex.engine.tuning.sizing import fixed_projection

__all__ = [
    "EXACT",
    "MAIN_K",
    "TUNED_TARGETS",
    "Backend",
    "Found",
    "Job",
    "Model",
    "Plan",
    "Projection",
    "Searcher",
    "Selection",
    "Space",
    "Upkeep",
    "build",
    "dump_backend",
    "extend",
    "fixed_projection",
    "limited",
    "load_backend",
    "make_space",
    "recall_of_given",
    "recall_of_stored",
    "retune",
    "retune_unless_unfit",
    "scanning_model",
    "spilling",
    "upkeep_needed",
    "with_confidence",
    "within_radius",
]
