from .errors import InputError as InputError
from .errors import RecordingWarning as RecordingWarning
from .errors import UndefinedMeasureWarning as UndefinedMeasureWarning
from .version import __version__ as __version__
