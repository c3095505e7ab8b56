"""The gauge that `springrun update` reads for each stream.

Source: the gauges that the SRJPE team pairs with each stream in SRJPEdata's data-raw/pull_environmental_data.R. Igo,
which they read through CDEC, is read here from USGS. `dataset.stations` adds others.
"""

from springrun.config.inputs import Station

WILKINS_SLOUGH = "11390500"  # its monthly peak is the flow of the survival model
STATIONS = {  # USGS ids are digits, and CDEC's are letters
    "11376550": Station(stream="battle creek"),  # below Coleman hatchery
    "bck": Station(stream="butte creek"),  # near Chico
    "11372000": Station(stream="clear creek", river_km=17.9),  # near Igo
    "11383500": Station(stream="deer creek"),  # near Vina
    "11407000": Station(stream="feather river"),  # at Oroville, in the low-flow channel
    "11381500": Station(stream="mill creek"),  # near Los Molinos
    "11421000": Station(stream="yuba river"),  # near Marysville
    WILKINS_SLOUGH: Station(stream="sacramento river"),
}
