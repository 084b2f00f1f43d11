// Plays the scenes that qlib/teaching/player/film.py packed, on the site and in Jupyter.
// It keeps a clock, and interpolates between keyframes: it simulates nothing and holds no formula.
(() => {
  "use strict";
  const GLIDE = 0.07; // seconds: the time constant of a disc's move to a new place, at normal speed
  const LONGEST_FRAME = 0.1; // seconds; after a stall the clock does not leap
  const ICONS = { Play: "M4 2l10 6-10 6z", Pause: "M3 2h4v12H3zM9 2h4v12H9z" };
  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  const printing = matchMedia("print");

  // A mark part of the way to its next keyframe, if it has the same shape there.
  function between(mark, next, share) {
    if (!share || mark === next || next?.kind !== mark.kind || next.x.length !== mark.x.length) return mark;
    const mix = (from, to) => from.map((value, i) => value + share * (to[i] - value));
    return { ...mark, x: mix(mark.x, next.x), y: mix(mark.y, next.y) };
  }

  class Player {
    constructor(figure, film) {
      Object.assign(this, { figure, film, run: 0, playing: false, fresh: true });
      const find = (selector) => figure.querySelector(selector);
      [this.form, this.button, this.speed] = [find("form"), find(".q-play"), find(".q-transport select")];
      [this.scrubber, this.time] = [find(".q-timeline input"), find(".q-time")];
      [this.status, this.spoken] = [find(".q-status"), find(".q-spoken")];
      this.step = film.ticks / this.scrubber.max;
      find(".q-still")?.remove();
      find(".q-player").style.display = "";
      this.load();
      this.listen(find);
    }

    listen(find) {
      // JupyterLab would otherwise take the arrow keys and Enter, to move between cells.
      for (const control of this.figure.querySelectorAll("button, input, select")) control.dataset.lmSuppressShortcuts = "true";
      this.button.addEventListener("click", () => this.toggle());
      find(".q-next").addEventListener("click", () => this.toEvent(+1));
      find(".q-back").addEventListener("click", () => this.toEvent(-1));
      find(".q-another")?.addEventListener("click", () => {
        this.run = (this.run + 1) % this.film.runs;
        if (this.playing) this.tick = 0;
        this.load();
        this.speak();
      });
      this.scrubber.addEventListener("input", () => this.stopAt(this.scrubber.value * this.step, false));
      this.scrubber.addEventListener("keydown", (event) => {
        if (event.key !== " ") return;
        event.preventDefault();
        this.toggle();
      });
      this.form?.addEventListener("input", () => {
        this.load();
        this.speak();
      });
      this.form?.addEventListener("submit", (event) => event.preventDefault());
      window.qlibPlots.onResize(find(".q-drawing"), () => this.build());
      // Out of sight the clock stands still, and it goes on when the figure is back.
      new IntersectionObserver((entries) => {
        this.visible = entries.at(-1).isIntersecting;
        this.wake();
      }).observe(this.figure);
    }

    // Paper gets the still, and afterwards the reader gets their place back.
    print(on) {
      if (on === Boolean(this.beforePrint)) return;
      const saved = this.beforePrint;
      this.beforePrint = on && { tick: this.tick };
      this.tick = on ? this.scene.still : saved.tick;
      this.build();
      this.wake();
    }

    load() {
      const { film } = this;
      const { running } = window.qlibStage;
      this.scene = film.scenes[window.qlibPlots.setting(this.form, film.controls) * film.runs + this.run];
      [this.events, this.keyframes] = [running(this.scene.events), running(this.scene.keyframes)];
      if (this.fresh) this.tick = this.scene.still;
      else if (!this.playing) this.tick = Math.round(this.tick / this.step) * this.step;
      this.build();
    }

    build() {
      const { add, drawFrame } = window.qlibPlots;
      const { Stage } = window.qlibStage;
      const { scene, film } = this;
      const [above, below] = [".q-above", ".q-below"].map((part) => this.figure.querySelector(part));
      [above.innerHTML, below.innerHTML] = [film.pool[scene.above], film.pool[scene.below]];
      this.stages = [...above.querySelectorAll(".q-stage")].map((at, i) => new Stage(at, scene.stages[i], film.ticks / scene.seconds));
      this.panels = [...below.querySelectorAll("svg")].map((svg, i) => {
        const box = drawFrame(svg, film.pool[scene.tracks[i].axes]);
        if (scene.tracks[i].swept) this.scrubOn(svg, box);
        const layer = add(svg, "g", {});
        const line = scene.tracks[i].swept && add(svg, "line", { class: "q-now", y1: box.y(0), y2: box.y(1) });
        return { ...scene.tracks[i], box, layer, line };
      });
      this.draw(1);
    }

    // A click on a panel that runs along the clock goes to that time, and a drag scrubs.
    scrubOn(svg, box) {
      const scrub = (event) => {
        const { left, width } = svg.getBoundingClientRect(); // on a slide, larger than the drawing
        const share = (((event.clientX - left) * svg.clientWidth) / width - box.x(0)) / box.width;
        this.stopAt(Math.round(Math.min(Math.max(share, 0), 1) * this.scrubber.max) * this.step, false);
      };
      svg.classList.add("q-swept");
      svg.addEventListener("click", scrub);
      svg.addEventListener("pointermove", (event) => event.buttons === 1 && event.pointerType === "mouse" && scrub(event));
    }

    draw(glide) {
      const { film, scene, tick } = this;
      const moving = this.stages.map((stage) => stage.draw(tick, glide, calm.matches)).includes(true);
      const key = window.qlibStage.passed(this.keyframes, tick) - 1;
      for (const panel of this.panels) this.drawPanel(panel, panel.marks.length > 1 ? key : 0);
      const status = this.panels.map(({ status }) => film.pool[status[key] ?? status[0]]).join("") + scene.notes;
      if (status !== this.shownStatus) this.status.innerHTML = this.shownStatus = status;
      const [low, high, digits] = scene.clock;
      const time = (low + ((high - low) * tick) / film.ticks).toFixed(digits);
      const run = film.runs > 1 ? `run ${this.run + 1} of ${film.runs} · ` : "";
      this.time.innerHTML = `${run}${scene.label} <b style="min-width: ${high.toFixed(digits).length}ch">${time}</b>`;
      this.scrubber.value = Math.round(tick / this.step);
      // A screen reader would read out every change.
      if (!this.playing) this.scrubber.setAttribute("aria-valuetext", time);
      return moving;
    }

    drawPanel({ marks, swept, box, layer, line }, key) {
      const { add, clip, drawMark } = window.qlibPlots;
      const { film, keyframes, tick } = this;
      const next = marks[key + 1]?.length === marks[key].length ? marks[key + 1] : null;
      const share = next ? (tick - keyframes[key]) / (keyframes[key + 1] - keyframes[key]) : 0;
      const now = tick / film.ticks;
      while (layer.children.length > marks[key].length) layer.lastChild.remove();
      marks[key].forEach((number, i) => {
        const mark = between(film.pool[number], film.pool[next?.[i]], share);
        const until = swept && (mark.observed || mark.color !== "theory") ? now : Infinity;
        const group = layer.children[i] ?? add(layer, "g", {});
        // A path that has not changed is kept, and only more of it is uncovered.
        if (group.mark === mark && group.firstChild?.tagName === "svg") clip(group.firstChild, box, until);
        else if (group.mark !== mark || until < Infinity) {
          group.replaceChildren();
          drawMark(group, (group.mark = mark), film.grid, box, until);
        }
      });
      if (line) for (const end of ["x1", "x2"]) line.setAttribute(end, box.x(now));
    }

    wake() {
      if (this.request) return;
      this.last = undefined;
      this.request = requestAnimationFrame((now) => this.frame(now));
    }

    frame(now) {
      this.request = null;
      if (!this.visible || this.beforePrint) return;
      const seconds = Math.min((now - (this.last ?? now - 16)) / 1000, LONGEST_FRAME);
      const { ticks } = this.film;
      const speed = this.playing ? this.speed.value * Math.max(1, this.tick / ticks / this.scene.slowUntil) : 1;
      if (this.playing) this.tick = Math.min(this.tick + (seconds * speed * ticks) / this.scene.seconds, ticks);
      const ended = this.playing && this.tick === ticks;
      if (ended) this.setPlaying(false);
      const glide = calm.matches ? 1 : 1 - Math.exp((-seconds * Math.sqrt(Math.max(speed, 1))) / GLIDE);
      if (this.draw(glide) || this.playing) this.request = requestAnimationFrame((next) => this.frame(next));
      if (ended) this.speak();
      this.last = now;
    }

    setPlaying(playing) {
      const name = playing ? "Pause" : "Play";
      Object.assign(this, { playing, fresh: false });
      this.button.querySelector("span").textContent = name;
      this.button.querySelector("path").setAttribute("d", ICONS[name]);
    }

    toggle() {
      if (this.playing) {
        // Stop where Python drew the panels, so that the read-outs are exact.
        const key = this.keyframes[window.qlibStage.passed(this.keyframes, this.tick)];
        this.stopAt(key ?? this.tick, true);
        return;
      }
      if (this.fresh || this.tick >= this.film.ticks) this.stopAt(0, false);
      this.setPlaying(true);
      this.wake();
    }

    toEvent(direction) {
      const { passed } = window.qlibStage;
      const { events, tick } = this;
      const next = events[passed(events, tick)] ?? this.film.ticks;
      const previous = events[passed(events, tick - 1) - 1] ?? 0;
      this.stopAt(direction > 0 ? next : previous, true);
    }

    stopAt(tick, gently) {
      this.setPlaying(false);
      this.tick = tick;
      if (this.draw(gently && !calm.matches && this.visible ? 0 : 1)) this.wake();
      if (gently) this.speak();
    }

    speak() {
      const parts = [this.time, ...this.figure.querySelectorAll(".q-heading, .q-status")];
      if (!this.playing) this.spoken.textContent = parts.map((part) => part.textContent).filter(Boolean).join(". ");
    }
  }

  function startAll() {
    for (const figure of document.querySelectorAll("[data-film]")) {
      figure.starting ??= window.qlibPlots.unpack(figure.dataset.film).then((film) => {
        figure.player = new Player(figure, film);
      });
    }
  }

  // Jupyter runs this script once for each output, and the page needs only one set of listeners.
  if (!window.qlibPrinting) {
    const print = (on) => document.querySelectorAll("[data-film]").forEach((figure) => figure.player?.print(on));
    window.qlibPrinting = true;
    addEventListener("beforeprint", () => print(true));
    addEventListener("afterprint", () => print(false));
    printing.addEventListener("change", () => print(printing.matches));
  }
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", startAll);
  else startAll();
})();
