"""The patient's page in each language and place, with words and without, and what it says aloud."""

import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.console.languages import Languages
from edge_decoder.patients.needs import Particulars
from edge_decoder.therapy.steps import Kind
from tests.console.static.fed_page import FedPage
from tests.console.static.test_every_screen import SERIOUS

pytestmark = pytest.mark.real_time

# Gives the texts that leave the screen or their half of it, or run into the picture or the buttons.
MISPLACED = """([texts, from, to]) => texts.filter((text) => {
    words.textContent = text;
    const range = document.createRange();
    range.selectNodeContents(words);
    const boxes = [range, picture, meter].map((each) => each.getBoundingClientRect());
    const { top } = document.querySelector("footer").getBoundingClientRect();
    return boxes.some((box) => box.left < from || box.right > to || box.y < 0 || box.bottom > top);
})"""
# Gives the lines of which each picture is made.
DRAWN = """async (icons) => {
    const symbols = await (await fetch("/static/icons.svg")).text();
    const source = new DOMParser().parseFromString(symbols, "image/svg+xml");
    const linesOf = (name) => source.getElementById(name)?.innerHTML;
    return icons.map((icon) => icon.split(" ").map(linesOf));
}"""
VOICES = [
    {"voiceURI": "network", "lang": "es", "localService": False, "default": True},
    {"voiceURI": "english", "lang": "en-GB", "localService": True},
    {"voiceURI": "spanish", "lang": "es_MX", "localService": True},
]


@pytest.fixture
def bedside(browser, desk):
    return FedPage(browser, desk)


def test_every_cue_has_its_own_picture_and_words_that_fit_in_every_language(bedside, tmp_path, axe):
    page, languages = bedside.page, Languages(tmp_path).found
    bedside.chooses("en")
    english = list(bedside.every_state())
    icons = [each["icon"] for each in english]
    assert {kind.value for kind in Kind} - {"try", "free", "moved"} <= set(icons)
    drawings = page.evaluate(DRAWN, icons)
    assert all(map(all, drawings))
    assert len(set(map(tuple, drawings))) == len({each["words"] for each in english}) == len(icons)
    texts = [[each.patient[state["words"]] for state in english] for each in languages.values()]

    for place, (start, end) in {"left": (0, 400), "centre": (0, 800), "right": (400, 800)}.items():
        bedside.chooses("ar", cue_place=place)
        assert page.evaluate(MISPLACED, [[t for each in texts for t in each], start, end]) == []
        stop = page.locator("#stop").bounding_box()
        assert start <= stop["x"] <= stop["x"] + stop["width"] <= end
        assert stop["width"] * stop["height"] > 10_000
        bedside.chooses("ar", cue_words=False)
        assert page.evaluate(MISPLACED, [["."], start, end]) == []
        bedside.chooses("ar", cue_words=True)
    shown = bedside.cue("try", "left", "open")
    arabic = languages["ar"].patient["Open your left hand"]
    assert shown == {"words": f"\u2067{arabic}\u2069", "icon": "open-left", "bar": True}
    assert page.get_attribute("html", "dir") == "rtl"
    assert not any(map(str.isascii, page.locator("title, p, button, a").all_text_contents()))

    bedside.chooses("de", cue_words=False)
    bedside.cue("moved", moved_by="clock")
    assert page.locator("#words").bounding_box()["width"] <= 1
    page.evaluate(axe)
    assert page.evaluate(SERIOUS) == []
    with page.expect_request("**/api/stop"):
        page.get_by_role("button", name="STOPP").tap()
    for kind in ("try", "cued-rest", "moved"):
        assert not bedside.cue(kind, moved_by="cue-timing")["bar"]
    assert bedside.cue("cued-rest")["bar"]


def test_cues_are_spoken_alike_on_time_and_by_a_local_voice_or_not_at_all(bedside):
    page = bedside.page

    def heard(kind, **cue):
        page.evaluate("said.length = tones.length = 0")
        bedside.cue(kind, **cue)
        said, queue, tones = page.evaluate("[said, queue, tones]")
        assert tones, "the tones mark every onset"
        assert len(queue) <= 1
        return said[0] if queue else None

    page.evaluate("nowMs += 1000")
    page.get_by_role("button", name="Sound is off").dispatch_event("click")
    lengths_ms = {"Ahora, intente": 270, "Ahora, descanse": 330.1}
    page.evaluate("(given) => Object.assign(window, given)", {"lengthsMs": lengths_ms})
    page.evaluate("(given) => voices.push(...given)", VOICES[:2])
    bedside.chooses("es", cue_place="left")
    assert heard("ready") is None
    assert page.evaluate("pan") < 0

    page.evaluate("(given) => voices.push(given)", VOICES[2])
    assert heard("try") is None, "the pair is not timed during a run"
    bedside.feed(None)
    assert heard("ready", task="left") == ["Mano izquierda", "spanish", 1]
    pair = [heard("try"), heard("cued-rest"), heard("rest", seconds=20)]
    assert [lengths_ms[words] / rate for words, _, rate in pair] == pytest.approx([300.05] * 3)
    assert [words for words, _, _ in pair] == ["Ahora, intente", *["Ahora, descanse"] * 2]
    assert heard("rest") is None
    assert heard("try", late_s=1) is None

    for ending in (
        lambda: bedside.cue("try", paused="Paused."),
        lambda: bedside.feed(None),
        lambda: page.dispatch_event("#stop", "pointerdown"),
        lambda: page.keyboard.press("Escape"),
    ):
        assert heard("try")
        ending()
        assert page.evaluate("queue") == []
    page.evaluate("delayMs = 500")
    assert heard("try") is None
    page.evaluate("delayMs = null; said.length = 0")
    bedside.cue("try")
    page.locator("body").evaluate("() => new Promise((resume) => setTimeout(resume, 400))")
    assert page.evaluate("[said.length, queue]") == [1, []]

    page.evaluate("delayMs = 0; ignoresRate = true; lengthsMs['Now, try'] = 300")
    page.evaluate("lengthsMs['Now, rest'] = 380")
    bedside.chooses("en")
    assert [heard("try"), heard("cued-rest"), heard("relax")[0]] == [None, None, "Relax"]
    bedside.chooses("es", cue_words=False)
    assert heard("ready") is None


OWN = """version = 1
name = "Français"
english_name = "French"
label = ""
[patient]
"Relax" = "<b>Détendez-vous</b>"
"Get ready" = ""
[console]
"Rest" = "Repos"
"Delete {name}?" = "Supprimer {name} ?"
"Delete the {thing}?" = "Supprimer le {thing} ?"
"{+fault} Call {who}." = "Appelez {who} : {fault}"
"""
THROUGH_THE_TABLE = """async (texts) => {
    const table = await import("/static/texts.js");
    const { followBrowser, joined, phrase, put, translated, verbatim } = table;
    const [early, typed, field] = ["p", "p", "input"].map((tag) => document.createElement(tag));
    typed.setAttribute("translate", "no");
    field.placeholder = "Rest";
    const nodes = [phrase(joined(["Rest", "Rest"])), verbatim("Rest"), early, typed];
    document.body.append(...nodes, field);
    for (const element of [early, typed]) put(element, "Rest");
    Object.defineProperty(navigator, "languages", { value: ["de", "fr-CA", "en"] });
    await followBrowser();
    return [...nodes.map((node) => node.textContent), field.placeholder, ...texts.map(translated)];
}"""


def test_a_clinics_own_file_serves_both_pages_and_what_it_lacks_stays_english(bedside, tmp_path):
    (tmp_path / "languages").mkdir()
    (tmp_path / "languages/fr.toml").write_text(OWN)
    bedside.chooses("fr")
    shown = [bedside.cue(kind)["words"] for kind in ("relax", "ready", "rest")]
    assert shown == ["<b>Détendez-vous</b>", "Get ready", "Rest"]
    bedside.chooses("en")
    wanted = {
        "Delete Rest?": "Supprimer Rest ?",
        "Delete $& {name}?": "Supprimer $& {name} ?",
        "Delete the cap?": "Supprimer le cap ?",
        " Rest Call Rest. ": " Appelez Rest : Repos ",
        "Delete ?": "Delete ?",
        "constructor": "constructor",
    }
    found = bedside.page.evaluate(THROUGH_THE_TABLE, list(wanted))
    assert found == ["Repos Repos", "Rest", "Repos", "Rest", "Repos", *wanted.values()]


def test_the_page_follows_the_patient_who_is_chosen(desk):
    page = desk.open("/patient").page
    desk.admits()
    desk.do(c.SetParticulars(Particulars(language="ja", cue_place="right")))
    expect(page.locator("[data-place=right] #words")).to_have_text("力を抜きましょう")
    desk.admits("P-2")
    expect(page.locator("[data-place=centre] #words")).to_have_text("Relax")
