"""The kinds of problem that a prediction, or a saved model, can have."""

from neurotropy.errors import Code

IMPOSSIBLE_PREDICTION = Code("impossible_prediction", "The sheet or the measured recordings do not allow a prediction.")
NAME_MATCHED = Code("name_matched", "A prediction's target was taken to be a sheet column of another case.")
NO_TARGET_VALUE = Code(
    "no_target_value", "A recording or epoch has no class, value or feature, so it is not predicted."
)
RATERS_DISAGREE = Code("raters_disagree", "Labels such as a|b are not scored, and only NAPS learns from them.")
CLASS_LEFT_OUT = Code("class_left_out", "A class does not occur, or has too few subjects to be learnt and tested.")
POSITIVE_CLASS = Code("positive_class", "The class that sensitivity refers to was chosen by its name.")
EPOCHS_THINNED = Code("epochs_thinned", "A prediction uses no more of a recording's epochs than `most_epochs`.")
FEATURE_LEFT_OUT = Code("feature_left_out", "A feature is constant or undefined, or would give the answer away.")
CHANNELS_SUMMARISED = Code("channels_summarised", "Recordings differ in their channels, so features summarise them.")
FEW_TO_PREDICT = Code("few_to_predict", "A prediction has few subjects, so its scores are less sure than they seem.")
UNEVEN_UNDEFINED = Code("uneven_undefined", "Classes differ in their undefined features, or samples have no feature.")
TELLING_COLUMN = Code("telling_column", "One column of the sheet separates the classes by itself.")
STEADY_FEATURE = Code("steady_feature", "A measure of the whole recording cannot follow a target that changes in it.")
COLLINEAR = Code("collinear", "Features are so correlated that they share their importance.")
UNFIT_FOR_MODEL = Code("unfit_for_model", "A recording lacks the channels, rate or columns that a saved model needs.")
UNLIKE_CHANNELS = Code("unlike_channels", "A recording's channels differ from those of a saved model's study.")
MEASURE_CHANGED = Code("measure_changed", "A user's measure was, or may have been, edited since a model was fitted.")
