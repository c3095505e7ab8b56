from .estimate import ShareModel as ShareModel
from .estimate import estimate_spring_run as estimate_spring_run
from .estimate import fit_share_model as fit_share_model
from .estimate import weekly_shares as weekly_shares
from .estimate import with_genotypes as with_genotypes
from .stored import Share as Share
from .stored import Shares as Shares
