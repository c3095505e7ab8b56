from .estimate import estimate_survival as estimate_survival
from .estimate import fit_tags as fit_tags
from .predict import Reach as Reach
from .predict import Regression as Regression
from .predict import TagModel as TagModel
from .tags import water_year as water_year
