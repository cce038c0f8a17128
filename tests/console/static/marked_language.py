"""A language that marks whatever is looked up, which shows any text that bypasses the table."""

MARKED = """version = 1
name = "Marked"
english_name = "Marked"
label = ""
[console]
"{text}" = "{text}\u2063"
"""
TYPED = ["P-1", "Q-0", "Left side. Tires after ten minutes."]
# Gives what has been looked up twice or never, and what a user typed if it has been looked up.
WRONG = """(typed) => {
    const walker = document.createTreeWalker(document.documentElement, NodeFilter.SHOW_TEXT);
    const texts = [];
    for (let node; (node = walker.nextNode()); ) texts.push([node.parentElement, node.data]);
    for (const name of ["aria-label", "placeholder", "title", "alt"]) {
      const having = [...document.querySelectorAll(`[${name}]`)];
      texts.push(...having.map((element) => [element, element.getAttribute(name)]));
    }
    return texts.filter(([element, text]) => {
      const own = element.closest("[translate=no]") || typed.includes(text.replace("\u2063", ""));
      if (own) return text.includes("\u2063");
      return /\\p{L}/u.test(text) && !/[^\u2063]\u2063\\s*$/.test(text);
    }).map(([, text]) => text);
}"""
