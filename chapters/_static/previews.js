// A reference to a theorem or an equation shows it on hover or focus. _ext/book_previews.py writes what is shown.
window.PREVIEWS = {};
(() => {
  "use strict";
  const REFERENCE = ".bd-article a:is([href*='#theorem-'], [href*='#equation-']):not(.q-preview a)";
  const FOLDER = new URL("previews/", document.currentScript.src);
  const GAP = 8;
  const box = Object.assign(document.createElement("div"), { id: "q-preview", className: "q-preview", role: "tooltip", hidden: true });
  const loading = {};
  let current, timer;

  function previewsOf(page) {
    return (loading[page] ??= new Promise((done) => {
      const script = Object.assign(document.createElement("script"), { src: new URL(`${page}.js`, FOLDER) });
      script.onload = script.onerror = () => done(PREVIEWS[page] ?? {});
      document.head.append(script);
    }));
  }

  // Below the link if there is room, and otherwise on the side that has more. It never covers the link.
  function place() {
    const [link, column] = [current, box.parentElement].map((element) => element.getBoundingClientRect());
    const header = document.querySelector(".bd-header-article")?.getBoundingClientRect().bottom ?? 0;
    const [above, below] = [link.top - Math.max(header, 0) - 2 * GAP, innerHeight - link.bottom - 2 * GAP];
    Object.assign(box.style, { left: "0", maxWidth: `${column.width - 2 * GAP}px`, maxHeight: "" });
    const down = box.offsetHeight <= below || below >= above;
    box.style.maxHeight = `${down ? below : above}px`;
    box.style.top = `${down ? link.bottom + GAP : link.top - GAP - box.offsetHeight}px`;
    box.style.left = `${Math.max(column.left + GAP, Math.min(link.left - 40, column.right - GAP - box.offsetWidth))}px`;
  }

  function hide() {
    clearTimeout(timer);
    current?.removeAttribute("aria-describedby");
    current = null;
    box.hidden = true;
  }

  async function show(link) {
    clearTimeout(timer);
    if (link === current) return;
    hide();
    current = link;
    const page = link.pathname.split("/").pop().replace(/\.html$/, "");
    const html = (await previewsOf(page))[link.hash.slice(1)];
    if (!html || current !== link) return;
    box.innerHTML = html;
    for (const inner of box.querySelectorAll("a")) {
      Object.assign(inner, { href: new URL(inner.getAttribute("href"), link.href), tabIndex: -1 });
    }
    link.closest(".bd-article").append(box);
    // MathJax measures its surroundings, so the box is laid out first and seen last.
    box.style.visibility = "hidden";
    box.hidden = false;
    await typesetMath(box);
    if (current !== link) return;
    place();
    box.style.visibility = "";
    link.setAttribute("aria-describedby", box.id);
  }

  // The delays let the pointer cross a link without opening it, and travel from the link into the box.
  document.addEventListener("pointerover", ({ target, pointerType }) => {
    if (pointerType === "touch") return;
    const link = target.closest(REFERENCE);
    clearTimeout(timer);
    if (link) timer = setTimeout(show, 120, link);
    else if (current && !box.contains(target) && !current.matches(":focus-visible")) timer = setTimeout(hide, 250);
  });
  document.addEventListener("focusin", ({ target }) => target.matches(REFERENCE) && show(target));
  document.addEventListener("focusout", ({ target }) => target === current && !box.matches(":hover") && hide());
  document.addEventListener("click", ({ target }) => (target.closest("a") || !box.contains(target)) && hide());
  document.addEventListener("keydown", ({ key }) => key === "Escape" && hide());
  for (const change of ["scroll", "resize"]) addEventListener(change, () => current && !box.hidden && place(), { passive: true });
})();
