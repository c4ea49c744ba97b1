from ._apply import apply as apply
from ._imbalance import imbalance as imbalance
from ._solve import solve as solve
