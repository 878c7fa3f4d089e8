// Returns what is wrong with a page as the browser has laid it out, as a list of sentences.
(dark) => {
  const faults = [], all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const expect = (holds, fault) => holds || faults.push(fault);
  const screen = document.documentElement.clientWidth;

  const sideways = [document.documentElement, ...all(".grid")].filter(e => e.scrollWidth > e.clientWidth + 1);
  for (const e of sideways) faults.push(`scrolls sideways by ${e.scrollWidth - e.clientWidth}: ${e.innerText.slice(0, 40)}`);
  expect(!all("script, link[rel=stylesheet]").length, "has a script or an outside style");
  expect(!performance.getEntriesByType("resource").some(r => !r.name.startsWith("data:")), "loads something");
  expect(document.title.startsWith(all("h1")[0].textContent), "the title is not the heading");
  expect(/\d{4}-\d\d-\d\d/.test(all(".dateline")[0].textContent), "has no date");
  expect(all(".answer")[0].getBoundingClientRect().top < 200, "does not open with the answer");
  const ids = all("[id]").map(e => e.id);
  expect(new Set(ids).size == ids.length, "two elements have one id");

  // Each Pc stands on one line, on the screen, and inside its cell.
  const walker = document.createTreeWalker(all("main")[0], NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    if (node.parentElement.closest("svg, details")) continue;
    for (const match of node.data.matchAll(/\d[\d.]*e-\d+/g)) {
      const range = new Range();
      range.setStart(node, match.index), range.setEnd(node, match.index + match[0].length);
      const box = range.getBoundingClientRect(), cell = node.parentElement.closest("td");
      const lines = new Set([...range.getClientRects()].map(r => Math.round(r.top))).size;
      const right = Math.min(screen, cell ? cell.getBoundingClientRect().right + 1 : screen);
      expect(lines == 1 && box.left >= 0 && box.right <= right, `${match[0]} is cut`);
    }
  }

  for (const table of all("table")) {
    const names = all("th[scope=col]", table).map(e => e.textContent), title = table.caption.textContent;
    expect(new Set(names).size == table.rows[0].cells.length, `columns lack names of their own: ${title}`);
    if (getComputedStyle(table).display != "block") continue;
    const named = (td, c) => !c || getComputedStyle(td, "::before").content != "none" && td.dataset.label == names[c];
    expect([...(table.rows[1]?.cells ?? [])].every(named), `a card lacks its columns' names: ${title}`);
  }

  for (const figure of all("figure")) {
    const svg = all("svg", figure)[0], frame = svg.getBoundingClientRect(), name = svg.getAttribute("aria-label");
    const caption = all("figcaption", figure)[0].textContent, where = name.slice(0, 40);
    expect(caption.length > 10 && name.includes(caption.replace(/\.$/, "").slice(0, 20)), `no caption or name: ${where}`);
    expect(svg.getAttribute("role") == "img" && frame.height > 80, `not drawn: ${where}`);
    expect((getComputedStyle(svg).filter != "none") == dark, `in the wrong colours: ${where}`);
    for (const e of all("use, [clip-path]", svg).slice(0, 50)) {
      const id = (e.getAttribute("xlink:href") ?? e.getAttribute("clip-path")).match(/#([^)]+)/)[1];
      expect(svg.contains(document.getElementById(id)), `refers to what is not in it: ${where}`);
    }
    const labels = all("text", svg).filter(e => e.textContent.trim()).map(e => [e, e.getBoundingClientRect()]);
    for (const [k, [label, box]] of labels.entries()) {
      const {a, b} = label.getScreenCTM(), text = label.textContent;
      const size = Math.min(...[label, ...label.children].map(e => parseFloat(getComputedStyle(e).fontSize))) * Math.hypot(a, b);
      expect(size >= 10, `"${text}" is ${size.toFixed(1)} px: ${where}`);
      const beyond = Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
      expect(beyond < 1.5, `"${text}" is clipped: ${where}`);
      for (const [other, next] of labels.slice(0, k)) {
        const wide = Math.min(box.right, next.right) - Math.max(box.left, next.left);
        const tall = Math.min(box.bottom, next.bottom) - Math.max(box.top, next.top);
        expect(Math.min(wide, tall) < 0.5 * size, `"${text}" runs into "${other.textContent}": ${where}`);
      }
    }
  }

  // Contrast as WCAG 2 defines it, at its level AA.
  const luminance = colour => colour.match(/[\d.]+/g).slice(0, 3).map(x => x / 255)
    .map(x => (x <= 0.04045 ? x / 12.92 : ((x + 0.055) / 1.055) ** 2.4))
    .reduce((sum, x, k) => sum + x * [0.2126, 0.7152, 0.0722][k], 0);
  const behind = e => (c => (c == "rgba(0, 0, 0, 0)" ? behind(e.parentElement) : c))(getComputedStyle(e).backgroundColor);
  expect((luminance(behind(document.body)) < 0.1) == dark, "the page is in the wrong colours");
  for (const e of all("h1, p, dd, li, td, figcaption, .remedy, .dateline")) {
    const [low, high] = [getComputedStyle(e).color, behind(e)].map(luminance).sort((x, y) => x - y);
    expect((high + 0.05) / (low + 0.05) >= 4.5, `low contrast: ${e.tagName}`);
  }
  return [...new Set(faults)];
}
