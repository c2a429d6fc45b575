"""One search's best fit, for the tests of the finder."""

import numpy as np

from jaxlinenarrow.find.chain import Task, _search
from jaxlinenarrow.find.cutting import cut
from jaxlinenarrow.find.search.strategies import IMPERFECT_LINES
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare
from jaxlinenarrow.statement import Statement


def best_fit(spectrum, **options):
    options = Options(preset="fast", **options)
    (piece,) = cut(prepare(spectrum, options), options, Statement())
    return _search(Task(piece, IMPERFECT_LINES, np.zeros((3, 0)))).fit
