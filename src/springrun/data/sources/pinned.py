"""The published files behind each real dataset, pinned by commit and SHA-256."""

from springrun.data.sources.download import Source

LATEST_REPOSITORY, LATEST_COMMIT = "SRJPE/SRJPEdata", "bce5de054c01253fb8716c69c8f487e2028bb8f1"
_TRAP_REPORT = "SRJPE/SRJPEdata/1e837260f2f36dba80e32eac59b74056b26902c9/data"
_ADULT_REPORT = "SRJPE/SRJPEdata/4f3d533e68248c1b84bb71a1eeb3b9eb047ba32e/data"
_P2S_REPORT = "SRJPE/SRJPEdata/aa359e15cfaf4459dc0af3e5fa20e223dbe3a25a/data"
_LATEST = f"{LATEST_REPOSITORY}/{LATEST_COMMIT}/data"
_GAUGES = "SRJPE/JPE-datasets/71755bf652df0181a9b207cc6859b05a575fb796/data-raw/standard-format-data-prep"
_WATER_YEARS = "danielrodonnell/waterCALendar/2394b73036cedf9ffceb74bdc7f99f05fd75d739/data"
_REDDS = "SRJPE/jpe-clear-adult-edi/5767102462265429a1ce8aa5d9edb06ac6c6137e/data-raw"
_PASSAGE = "FlowWest/edi-battle-clear-rst/1de80c4c16e3426138bac63e05af2f06662b6375/data-raw/metadata"
_GENETICS = "SRJPE/jpe-genetics-edi/eb24597636f4c454b5b1ce2abeaf6a0c99047907/create_xml_R/data"
_TAGS = "SRJPE/survival-travel-time/550f5daa004690e268254a79e090509d33154ce4/data"
_GRANDTAB = "danielrodonnell/grandtab/37ebcda2c60c1d99c5e186138182814c0636c6c4/data-raw"

_EVERY = {
    "water_years": Source(
        f"{_WATER_YEARS}/wy_indices.rda", "5f8da8f61452f3ed5e9d38af11e79afecd54b58a3b71944ca9fe042b70cf05ce"
    ),
}
_JUVENILE = {
    "recaptures": Source(
        f"{_LATEST}/recaptures.rda", "f1d50db8cd210d97c9f6865aa65d18ef1918bb8104130a492a21b0fb97145d14"
    ),
    "releases": Source(f"{_LATEST}/release.rda", "1818c5bbb25705fbe2e4c82a4acbadef58a14143cb1522bd73528f1010fc8057"),
    "clear_flow": Source(
        f"{_GAUGES}/flow_data_prep_files/flow_data/clear_flow.rds",
        "f0da0a66e49fa2a75258d94866c52f782075570305123892777938b15dbfb5f8",
    ),
    "deer_flow": Source(
        f"{_GAUGES}/flow_data_prep_files/flow_data/deer_flow.rds",
        "e543154cbfdcdd8717ff850b6fc62c4bdfefff4ebee6d6309b0cabd0f50df021",
    ),
    "clear_temp": Source(
        f"{_GAUGES}/temp_data/clear_temp.rds", "689fb21ddbfb013a897011207c97166796e1280fc2d87664af13e419dc72f085"
    ),
    "deer_temp": Source(
        f"{_GAUGES}/temp_data/deer_temp.rds", "1937f9fb0a2d4d5256090148b9484003d53503009ae8ee6055eb75ead76dd741"
    ),
    "redds": Source(
        f"{_REDDS}/clear_daily_redd.csv", "928b700100ca39e1748b655bf72d01c0ff98cc3fd87c9b2dcca8ee41d43acfb5"
    ),
    "juvenile_passage": Source(
        f"{_PASSAGE}/Battle_Clear_Methods.pdf", "7ae3022bd005c1a8eed8df2766d9a9eee427e746ef684eabd2bae566351e7e6f"
    ),
}
_DELTA = {
    "genetics": Source(
        f"{_GENETICS}/genetic_identification_data.csv",
        "97d6d5b8a0be9ca4cde874eab215f638714b455aeea4228fe8bc77496196fadf",
    ),
    "daily_catch": Source(
        f"{_LATEST}/rst_catch.rda", "f143af0bf7ecec4a8248e3b7d41d5a06d4edf4bf6171f3b612fef6aa1b1025ba"
    ),
    "yearling_cutoffs": Source(
        f"{_LATEST}/daily_yearling_ruleset.rda", "3f1e696f374cb127de3bd10b41520b31f6ebae4ab8d0b90dfad38540ff75e342"
    ),
    "river_flows": Source(
        f"{_LATEST}/forecast_covariates.rda", "990cf97d82a0b3c463fbbe1717f09a5e992dfbf6959bdec3d5c9a7190b7fdb47"
    ),
    "sacramento_tags": Source(
        f"{_TAGS}/Sac_data.csv", "52dd906352a3a331854385b7ae6581e0f622baa9641e8ec222166ec2d6e7b4ff"
    ),
    "tributary_tags": Source(
        f"{_TAGS}/FeaBut_data.csv", "5b3b4266c688f0a84bf8025a836e140a304ff5dcfaf54522462af3ebd0a82a09"
    ),
    "sacramento_detections": Source(
        f"{_TAGS}/DetectionHistorySac.csv", "1ebd33f95762bb676051411332b4b56fe291e4c6bf41e866959aa2d86acb978e"
    ),
    "butte_detections": Source(
        f"{_TAGS}/DetectionHistoryBut.csv", "6dd0666f772fae4c48d344d7b2d16e59319b01eed531acda92a4bddd03493776"
    ),
    "feather_detections": Source(
        f"{_TAGS}/DetectionHistoryFea.csv", "2408928a252c550087c4a3d35a3527a28f9d28c9274d2198f1cf63a6ecea6198"
    ),
    "yuba_detections": Source(
        f"{_TAGS}/DetectionHistoryYuba.csv", "8bd10bb4e8720921d24f12ebf42d3ff10c68fbb83c7114a4ef4eb4de11edf33c"
    ),
    "returns": Source(
        f"{_GRANDTAB}/grandtab_detail_4.csv", "817b9c893cfb63c88f67a255da9f66ce3e7834c92de586634b4599ff4b0c74c6"
    ),
}
_REPORTS = {
    "catch": Source(
        f"{_TRAP_REPORT}/weekly_juvenile_abundance_catch_data.rda",
        "bcccf503b972dd8f74221c88370764b71ccc4c8fb05b42268712570335f0d12b",
    ),
    "trials": Source(
        f"{_TRAP_REPORT}/weekly_juvenile_abundance_efficiency_data.rda",
        "cdd675649e3be820c5765059006017e4e7171dd569a260f2fc62705f5aa0418e",
    ),
    "adults": Source(
        f"{_ADULT_REPORT}/annual_adult.rda", "f188bdfcfc507e7ffb059aa071aa121b2aaf04e9b28413e6f24456ec85525c68"
    ),
    "covariates": Source(
        f"{_ADULT_REPORT}/stock_recruit_covariates.rda",
        "82a871bfe25e9e9b6038c760b7d7a8bfb46c336ba64a65f8c7145e27655cb7b2",
    ),
}
_P2S = {
    "adults": Source(
        f"{_P2S_REPORT}/observed_adult_input.rda", "002ed54ebc6b1ace768dfa65fc58bcf120faa41d9a2faa9701528f4a95a7016b"
    ),
    "p2s_covariates": Source(
        f"{_P2S_REPORT}/p2s_model_covariates_standard.rda",
        "39f025a9e9dc75fe65a058644523d134e285243ff7caa9a4ce3dbae66c90e7c5",
    ),
}
_NEWEST = {
    "environment": Source(
        f"{_LATEST}/environmental_data.rda", "b73dd6772a241410142a3d579bfe7d116b40b16c8cb881d1c62ca5c615a0bbd1"
    ),
    "catch": Source(
        f"{_LATEST}/weekly_juvenile_abundance_catch_data.rda",
        "9967ce546eda2e2bd26ca364cb46196554f6b8e935eba15167cb3199a1fa40e1",
    ),
    "trials": Source(
        f"{_LATEST}/weekly_juvenile_abundance_efficiency_data.rda",
        "adcc871618b11588e4f9e45142b313e87b7769921fa16c403b9e82cdc679db96",
    ),
    "seasons": Source(
        f"{_LATEST}/years_to_include_rst_data.rda", "8a4c07a1a4b58ed6e1de4f5c5ef6b06a5edf5c919e35931d6d1da8403259aa0a"
    ),
    "adults": Source(f"{_LATEST}/annual_adult.rda", "3e2ac983f60c91816150feff4288f80beb26c11ead33bc28a8644405ba8cc690"),
    "covariates": Source(
        f"{_LATEST}/stock_recruit_covariates.rda", "467d2e526ae44871259725027944d84c6d61ade9eb45480030db0cfc4877421f"
    ),
    "p2s_covariates": Source(
        f"{_LATEST}/p2s_model_covariates_standard.rda",
        "798c4ca00f74014d8af96cf13725e1afc0c6b89767e808d7dff5899457253f26",
    ),
}

SOURCES = {
    "reports": _EVERY | _JUVENILE | _DELTA | _REPORTS,
    "p2s_report": _EVERY | _P2S,
    "latest": _EVERY | _JUVENILE | _DELTA | _NEWEST,
}

# Each trap programme's own export: its commit, and the SHA-256 of its history and of its open season's tables.
EXPORTS = {
    "butte": (
        "16b0e3df2a62cf07f186693e8396d1cc981bda1a",
        {
            "history": "f27bf302121ec6808947b4c621250c09b26e0c59cfec61f03c166848ad494392",
            "catch": "162a21f20247223f31a5fa8855efd736010e6ad7ea0b33c82683416a92f3a593",
            "trap": "7e85d20cd10b7b0dbdf4df60d7195dd269f6f9747ea2aeb7b015e8158f833636",
            "release": "231b3ccfe99e362e8c3d56e80ba32759ccce3ebd0a8cb888579a0970b5fb8248",
            "recapture": "5746e9873f951747854d11bd2cf5241f1de590c9708d0b9da9d866be89f3e47a",
        },
    ),
    "feather": (
        "7a67fdd18b702bee8e785ecba9d0a07ec3bbb8b9",
        {
            "history": "93b1a02812395a08995db0bcd78b7274ba04dbc44e4a49c68fd7ee263848a711",
            "catch": "98003a7060e783c299f86d81cc1aa63a7b0fa9ca438c4664ef166be9828a375d",
            "trap": "4c1a2c908284f89b2b2a8c7356a89a88aa6db75e52dd57e01f1fd42da9914094",
            "release": "4f87d5d469f3ddcb23bac648b6dd5a8ef2c3fa975efa5023b785fff0acfd959c",
            "recapture": "b49f6d997d386f51fd5c89f3cef17ae040929f27f74675b84218c4cba5182f4d",
        },
    ),
    "knights_landing": (
        "e467a3f246db5ad277385d411cf196816099abce",
        {
            "history": "dc5f10727178e0a1106edea5e5631f15468efa2dccbf4b77003d0942c5c3f49b",
            "catch": "21b817bcc60de3f2f2f94d6003863274daa08de67fbb366d7059d5d31d2ea564",
            "trap": "0f412dacbcd714cf5803451408c0294411c1605d8b69bde329a73dbab4e11333",
            "release": "dba408ee1ab49370de84452285a69a828fabc9171f52b6776ef5525c00fd0650",
            "recapture": "e6d0c2fabe981a90032a46d08c9b3d0e7cd1dba24a4e27f9a0189894ec542342",
        },
    ),
    "yuba": (
        "c869ef3f9aa90a1b9634ee4adf32d7cea07714f3",
        {
            "history": "0e615a951b55ee68e63066dc1f1a6e8a66b4a2170437362d80bd09ce75fb159c",
            "catch": "ad9bc2ae2e8a20938660d527c218aec6255d0d11af84ce793f700bd061c8248a",
            "trap": "f44cce14aed0e534531f7eaa66775258ed5d3eab9398db6cf46eb8d20faf0519",
            "release": "d79ad358ea0b4063914e4d5cc598c9ec492e9ed8edba95c03716937bba1b27a0",
            "recapture": "0df337d9c5e3d64d16d8f7733b6a9f311482f17def46bfda65f6b91c0d08dfd3",
        },
    ),
}

GENETICS_CREDIT = (
    "Genotypes: Sean Canfield, Melinda Baerwald and colleagues at the California Departments of Water Resources and "
    "of Fish and Wildlife, EDI package edi.2335.2, CC BY 4.0."
)
CREDIT = (
    "The stream programmes' field crews and data stewards collected the fish data (USFWS Red Bluff for Clear Creek's "
    "redds and passage); FlowWest and the SRJPE team curated them. USGS and CDEC run the gauges, and DWR classifies "
    "water years. Licences: SRJPEdata GPL-3; the EDI packages and the programmes' exports CC BY 4.0 or CC0; "
    " waterCALendar MIT; JPE-datasets (the daily "
    "gauges) CC BY-NC-SA 4.0, which is non-commercial. "
    f"{GENETICS_CREDIT} The crews of many studies tagged the fish; NOAA gathers their records for the Central Valley "
    "Enhanced Acoustic Tagging Project, and Flora Cordoleani built the histories, with helper code by Tom Pham "
    "(GPL-3). The share and survival models are ours, and the data's authors have not reviewed them."
)
