from .api import estimate_abundance as estimate_abundance
from .api import estimate_capture as estimate_capture
from .api import estimate_egg_survival as estimate_egg_survival
from .api import estimate_jpe as estimate_jpe
from .api import estimate_p2s as estimate_p2s
from .api import estimate_spring_run as estimate_spring_run
from .api import estimate_stock_recruit as estimate_stock_recruit
from .api import estimate_survival as estimate_survival
from .api import estimate_timing as estimate_timing
from .api import forecast_season as forecast_season
from .api import open_result as open_result
from .config.compose import load_config as load_config
from .data.datasets import load_dataset as load_dataset
from .data.reading.frames import complete as complete
from .errors import SpringrunError as SpringrunError
from .inference.model import Model as Model
from .pipeline.session import open_runner as open_runner
from .results.folder import StageFolder as StageFolder
from .results.result import Result as Result

__version__: str
