from .config.compose import load_config as load_config
from .data.datasets import load_dataset as load_dataset
from .data.schemas import complete as complete
from .errors import SpringrunError as SpringrunError
from .models.abundance.estimate import estimate_abundance as estimate_abundance
from .models.capture.estimate import estimate_capture as estimate_capture
from .models.egg.estimate import estimate_egg_survival as estimate_egg_survival
from .models.forecast.estimate import forecast_season as forecast_season
from .models.jpe.estimate import estimate_jpe as estimate_jpe
from .models.p2s.estimate import estimate_p2s as estimate_p2s
from .models.spring_run.estimate import estimate_spring_run as estimate_spring_run
from .models.stock_recruit.estimate import estimate_stock_recruit as estimate_stock_recruit
from .models.survival.estimate import estimate_survival as estimate_survival
from .models.timing.estimate import estimate_timing as estimate_timing
from .pipeline.session import open_runner as open_runner
from .results.folder import StageFolder as StageFolder
from .results.result import Result as Result

__version__: str
