"""Predictions in NumPy, and adding one season's trials to a finished fit. Each capture program has its own."""

from springrun.inference.chooser import Shortcut

UPDATES = {
    "capture": Shortcut("update", "capture", "4d3a67dbd8efcad7190bdf404e8fbae9fadd43b3d81e0dffd262a0f88a7ac0e4"),
    "capture_year_effects": Shortcut(
        "reweighting", "capture_year_effects", "144334a724a775808668368ba9c3c9e2a92a5d53397efcde5726bc37aed5c33e"
    ),
    "capture_drift": Shortcut(
        "update", "capture_drift", "b7d29941ae11b0489f838d231bfdecbe5fac091e609e54233ed39b9e9dc7da0d"
    ),
}
