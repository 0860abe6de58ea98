"""The small grid files in each format, as text that a test can alter."""

import io
from ast import literal_eval
from itertools import zip_longest

from scipy.io import savemat

from nosepoint.grid import load_case
from nosepoint.grid.formats.matpower.matlab_statements import interpret
from nosepoint.grid.formats.psse.raw_text import raw_sections
from support import DATA

FORMATS = DATA / "formats"
RAW = (FORMATS / "north33.raw").read_text()
RAW35 = (FORMATS / "north35.raw").read_text()
CDF = (FORMATS / "five.cdf").read_text()
NET = (FORMATS / "net.json").read_text()
PLAIN = interpret((DATA / "quirks" / "plain.m").read_text(), "plain")


def inserted(text, section, lines):
    """The RAW text with these lines at the end of a section."""
    end = f"0 / END OF {section} DATA"
    return text.replace(end, f"{lines}\n{end}")


def mat(variables, **options):
    data = io.BytesIO()
    savemat(data, variables, **options)
    return data.getvalue()


def old_raw(version, states_version=True):
    """`case14` in the layout of this version. Its capacitor is half a fixed shunt, and half a switched one."""
    case = load_case("case14")
    bus, gen, branch = (table.to_dict("records") for table in list(case.to_frames().values())[:3])
    lines = [f"0, 100.0, {version}" if states_version else "0 100.0", "", ""]
    for b in bus:
        name, shunt = f"'B {b['number']}'", f"0.0,{b['bs_mvar'] / 2}"
        older = f"{b['type']},{b['pd_mw']},{b['qd_mvar']},{shunt},1,1.0,0.0,{name},138.0,1"
        newer = f"{name},138.0,{b['type']}," + (f"{shunt},1,1,1.0,0.0,1" if version <= 30 else "1,1,1,1.0,0.0")
        lines.append(f"{b['number']},{older if version == 23 else newer}")
    if version >= 24:
        lines += ["0", *(f"{b['number']},'1',1,1,1,{b['pd_mw']},{b['qd_mvar']},0,0,0,0,1" for b in bus)]
    lines += ["0", "9,'1',1,0.0,9.5"] * (version >= 31)
    lines += [
        "0",
        *("{bus},'1',{pg_mw},0,{qg_max},{qg_min},{vg},0,100,0,1,0,0,1,1,100,999,0".format(**g) for g in gen),
        "0",
    ]
    transformers = []
    for b in branch:
        ratio = f"{b['tap'] * (b['tap'] != 1)},0," * (version <= 27)
        if b["tap"] == 1 or version <= 27:
            lines.append("{from_bus},{to_bus},'1',{r},{x},{b},0,0,0,".format(**b) + f"{ratio}0,0,0,0,1")
        if b["tap"] != 1 and version <= 27:
            transformers.append("{from_bus},{to_bus},'1',{to_bus},1.1,0.9,1.05,0.95,0.0125,0,1".format(**b))
        elif b["tap"] != 1:
            transformers.append(
                "{from_bus},{to_bus},0,'1',1,1,1,0,0,2,'',1\n{r},{x},100\n{tap},0,0,0,0,0,1,{to_bus},1.1,0.9,1.05,0.95,17\n"
                "1.0,0".format(**b)
            )
    middle = "" if version <= 27 else "''," if version <= 29 else "100.0,'',"
    switched = [f"9,1,1.06,1.0,0,{middle}9.5,2,9.5", "0"]
    lines += ["0", *transformers, "0", "0", "0", *["0"] * (version >= 29)]
    return "\n".join(lines + (switched if version <= 30 else ["0"] * 7 + switched)) + "\n"


def rawx():
    """The grid of RAW35, as RAWX."""

    def winding(k):
        rates = " ".join(f"wdg{k}rate{rate}" for rate in range(1, 13))
        return f"windv{k} nomv{k} ang{k} {rates} cod{k} cont{k} node{k} rma{k} rmi{k} vma{k} vmi{k} ntp{k} tab{k}"

    rates = " ".join(f"rate{rate}" for rate in range(1, 13))
    tables = {
        "bus": ("bus", "ibus name baskv ide area zone owner vm va nvhi nvlo"),
        "load": ("load", "ibus loadid stat area zone pl ql"),
        "fixshunt": ("fixed shunt", "ibus shntid stat gl bl"),
        "generator": ("generator", "ibus machid pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat rmpct pt pb"),
        "acline": ("branch", f"ibus jbus ckt rpu xpu bpu name {rates} gi bi gj bj stat"),
        "swshunt": ("switched shunt", "ibus shntid modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit s1 n1 b1"),
        "transformer": (
            "transformer",
            "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *map(winding, "123"),
        ),
    }
    sections = raw_sections(RAW35, "north35.raw", 35)
    network = {"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]}}
    for name, (kind, *lines) in tables.items():
        rows = []
        for records in sections.of(kind):
            rows.append([])
            for fields, record in zip_longest(lines, records):
                words = [*(record._words if record else ()), *[""] * 30][: len(fields.split())]
                rows[-1] += [literal_eval(word or "None") for word in words]
        network[name] = {"fields": " ".join(lines).split(), "data": rows}
    return {"network": network}
