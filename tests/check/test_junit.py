from xml.etree import ElementTree

from asyncopt_cli.check.compare import Finding
from asyncopt_cli.check.junit import write_junit


def test_a_failure_has_text_and_every_level_a_time(tmp_path):
    findings = [Finding("a", "claim", "failed", "2 < 3\0"), Finding("b", "claim", "passed")]
    write_junit(tmp_path / "out.xml", {"spec": findings, "empty": []}, {"spec": 3, "empty": 1})
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert root.find(".//failure").text == "a (claim): 2 < 3 "
    assert [float(each.get("time")) for each in root.iter() if each.tag != "failure"] == [
        4,
        3,
        1.5,
        1.5,
        1,
    ]
