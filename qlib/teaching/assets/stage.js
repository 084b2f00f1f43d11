// Draws a stage from the stays that qlib/teaching/player/film.py packed. Python says where each customer is
// and how much work it has left; this file only lines the discs up and glides them to their places.
(() => {
  "use strict";
  const GAP = 4; // pixels between neighbours
  const TIGHTEST = 0.7; // a long line closes up this far, and the rest of it is only counted
  const FULL_SIZE = 620; // the width below which everything shrinks
  const WALK = 75; // pixels a second at normal speed, on the ways in and out
  const WIDEST_SEAT = 2.1; // in radii of a server

  const running = (gaps) => {
    let total = 0;
    return gaps.map((gap) => (total += gap));
  };

  // How many of the sorted ticks are at or before this one.
  function passed(ticks, tick) {
    let [low, high] = [0, ticks.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (ticks[middle] <= tick) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  function interpolate(ticks, values, tick) {
    const i = Math.max(passed(ticks, tick), 1);
    if (i >= ticks.length) return values.at(-1);
    return values[i - 1] + ((values[i] - values[i - 1]) * Math.max(tick - ticks[i - 1], 0)) / (ticks[i] - ticks[i - 1] || 1);
  }

  // A share of a disc, which is eaten clockwise from the top.
  function sector(r, share) {
    if (share > 0.999) return `M0,${-r}a${r},${r} 0 1 0 0,${2 * r}a${r},${r} 0 1 0 0,${-2 * r}`;
    const angle = 2 * Math.PI * share;
    return `M0,0V${-r}A${r},${r} 0 ${+(share > 0.5)} 0 ${-r * Math.sin(angle)},${-r * Math.cos(angle)}Z`;
  }

  class Stage {
    constructor(element, data, ticksASecond) {
      const { add } = window.qlibPlots;
      const svg = element.querySelector("svg");
      const outer = svg.clientWidth || 640;
      const zoom = Math.min(Math.max(outer / FULL_SIZE, 0.72), outer / data.leastWidth, 1);
      this.width = outer / zoom;
      this.data = data;
      this.walk = WALK / ticksASecond;
      const x = ([share, pixels]) => share * this.width + pixels;
      // Words keep their size as the rest shrinks, and so need more of its room.
      this.em = 12 / zoom;
      const height = Math.max(data.height, ...data.labels.map(([, y]) => y + 1.15 * this.em));
      svg.setAttribute("viewBox", `0 0 ${this.width} ${height}`);
      svg.setAttribute("height", height * zoom);
      svg.style.fontSize = `${this.em}px`;
      for (const [from, y0, to, y1] of data.wires) {
        const middle = (x(from) + x(to)) / 2;
        add(svg, "path", { class: "q-wire", d: `M${x(from)},${y0}C${middle},${y0} ${middle},${y1} ${x(to)},${y1}` });
      }
      for (const [at, y, text, anchor] of data.labels) add(svg, "text", { x: x(at), y, dy: "0.9em", "text-anchor": anchor }).textContent = text;
      this.places = data.places.map((place) => this.drawPlace(svg, { ...place, left: x(place.left), right: x(place.right) }));
      this.layer = add(svg, "g", {});
      for (const place of this.places) place.note = add(svg, "text", { class: "q-unseen", y: place.y, dy: "0.35em" });
      this.discs = new Map();
      this.tallies = data.tallies.map((tally) => ({ ...tally, ticks: running(tally.ticks) }));
      this.board = element.querySelector(".q-tallies");
    }

    drawPlace(svg, place) {
      const { add } = window.qlibPlots;
      const r = this.data.radius;
      if (place.progress) place.progress = place.progress.map(running);
      if (place.kind === "door") return place;
      if (place.seats) {
        place.pitch = Math.min(WIDEST_SEAT * r, (place.right - place.left) / place.seats);
        place.left = place.right - place.seats * place.pitch;
      }
      const box = { x: place.left, y: place.y - r, width: place.right - place.left, height: 2 * r };
      place.shape = add(svg, "rect", { ...box, rx: place.kind === "line" ? 8 : r, class: `q-place q-${place.kind}-place` });
      for (let seat = 1; seat < place.seats; seat++) {
        const at = place.right - seat * place.pitch;
        add(svg, "path", { class: "q-divider", d: `M${at},${place.y - r}v${2 * r}` });
      }
      return place;
    }

    // For each place, those who are in it at this tick, from the front to the back.
    occupants(tick) {
      const found = this.places.map(() => []);
      this.data.customers.forEach((customer, id) => {
        const stay = customer.stays.find(([, , , first, ticks]) => first <= tick && tick < first + ticks);
        if (!stay) return;
        const [at, rank, radius, first, ticks, before, after] = stay;
        const { progress } = this.places[at];
        const [start, now, end] = [Math.max(first, 0), tick, first + ticks].map((t) => (progress ? interpolate(...progress, t) : t));
        const left = (before + ((after - before) * (now - start)) / (end - start || 1)) / 1000;
        found[at].push({ id, customer, rank, radius, left });
      });
      return found.map((here) => here.sort((a, b) => a.rank - b.rank));
    }

    // Gives each occupant its x, and returns the number for whom there is no room.
    lineUp(place, here) {
      if (place.kind === "server" || place.seats) {
        const pitch = place.pitch ?? place.right - place.left;
        here.forEach((one, i) => (one.x = place.right - (place.seats ? i + 0.5 : 0.5) * pitch));
        return 0;
      }
      if (place.kind === "door") {
        here.reverse().forEach((one, i) => (one.x = this.mouth(place) - this.data.radius * (1 + 1.2 * i)));
        return 0;
      }
      const inset = place.kind === "pool" ? 8 : GAP;
      const room = place.right - place.left - 2 * inset;
      const half = (one) => Math.max(one.radius, 0.33 * this.em * (one.customer.name?.length ?? 0)); // a small disc's number is wider than it
      const needed = here.reduce((sum, one) => sum + 2 * half(one) + GAP, 0);
      const squeeze = Math.min(Math.max((room - 12) / needed, TIGHTEST), 1);
      const end = place.left + (needed * squeeze > room ? 8 + 3 * this.em : 0);
      let at = place.right - inset;
      here.forEach((one, i) => {
        at -= i ? squeeze * (half(here[i - 1]) + GAP + half(one)) : half(one);
        one.hidden = i > 0 && (here[i - 1].hidden || at - half(one) < end);
        one.tight = squeeze < 0.95;
        one.x = one.hidden ? place.left + 20 : at;
      });
      return here.filter((one) => one.hidden).length;
    }

    // Where the way in reaches the queue that a place belongs to.
    mouth(place) {
      const front = this.places[place.front];
      return front.left - (front.y === front.lane ? 0 : this.data.radius);
    }

    // Those on their way in or out walk at one pace, so the gaps between them are the gaps in time.
    passers(tick) {
      return this.data.customers.flatMap((customer, id) => {
        if (customer.vacation || !customer.stays.length) return [];
        const [first, last] = [customer.stays[0], customer.stays.at(-1)];
        const [before, after] = [first[3] - tick, tick - last[3] - last[4]];
        if (before <= 0 && after < 0) return [];
        const [at, , radius] = before > 0 ? first : last;
        const place = this.places[at];
        if (after >= 0 && place.kind === "door") return [];
        const exit = Math.max(...this.places.filter(({ front }) => front === place.front).map(({ right }) => right));
        const clear = this.data.radius / 2;
        const x = before > 0 ? this.mouth(place) - clear - before * this.walk : exit + clear + after * this.walk;
        const kind = before > 0 ? "coming" : "going";
        const opacity = (before > 0 ? 0.45 : 1) * Math.min(Math.max(Math.min(x, this.width - x) / 30, 0), 1);
        return opacity ? [{ id, customer, kind, x, y: place.lane, radius, opacity, left: +(before > 0) }] : [];
      });
    }

    // Shows the stage at a tick. Discs go the share `glide` of the way to their places; with 1 they jump.
    // With `calm`, nobody is seen coming or going. Returns whether any disc is still on its way.
    draw(tick, glide, calm) {
      const goals = calm ? [] : this.passers(tick);
      const counts = { line: 0, server: 0, pool: 0, door: 0 };
      this.occupants(tick).forEach((here, at) => {
        const place = this.places[at];
        const unseen = this.lineUp(place, here);
        const away = here.some((one) => one.customer.vacation);
        counts[place.kind] += here.length - away;
        place.note.setAttribute("x", place.left + 8);
        place.note.textContent = unseen ? `+${unseen}` : "";
        place.shape?.classList.toggle("q-busy", here.length > 0 && !away);
        place.shape?.classList.toggle("q-away", away);
        place.shape?.classList.toggle("q-full", place.seats > 0 && here.length >= place.seats);
        const kind = away ? "vacation" : place.kind;
        goals.push(...here.map((one) => ({ ...one, kind, at, y: place.y, opacity: one.hidden ? 0 : 1 })));
      });
      for (const disc of this.discs.values()) disc.goal = { ...disc.goal, at: undefined, opacity: 0, gone: true };
      for (const goal of goals) (this.discs.get(goal.id) ?? this.enter(goal)).goal = goal;
      this.count(counts, tick);
      return [...this.discs.values()].map((disc) => this.move(disc, glide)).includes(true);
    }

    enter({ id, x, y, radius }) {
      const { add } = window.qlibPlots;
      const group = add(this.layer, "g", { "data-customer": id });
      const [outline, pie] = [add(group, "circle", {}), add(group, "path", {})];
      const label = add(group, "text", { "text-anchor": "middle", dy: "0.35em" });
      const disc = { group, outline, pie, label, x, y, radius, opacity: 0, lead: { x, y, radius, opacity: 0 } };
      this.discs.set(id, disc);
      return disc;
    }

    move(disc, glide) {
      const { goal, group } = disc;
      const { customer, kind } = goal;
      const far = Math.hypot(goal.x - disc.x, goal.y - disc.y, goal.radius - disc.radius, 15 * (goal.opacity - disc.opacity));
      const arrived = glide === 1 || far < 0.3;
      if (arrived && goal.gone) {
        group.remove();
        this.discs.delete(goal.id);
        return false;
      }
      // A disc follows a point that follows its goal, so it sets off as gently as it stops.
      for (const key in disc.lead) {
        disc.lead[key] += (goal[key] - disc.lead[key]) * (arrived ? 1 : glide);
        disc[key] += (disc.lead[key] - disc[key]) * (arrived ? 1 : glide);
      }
      const r = disc.radius;
      group.setAttribute("class", `q-customer q-${customer.color} q-at-${kind}`);
      group.setAttribute("transform", `translate(${disc.x.toFixed(1)},${disc.y.toFixed(1)})`);
      group.setAttribute("opacity", disc.opacity.toFixed(2));
      group.classList.toggle("q-tight", Boolean(goal.tight));
      group.dataset.place = goal.at ?? "";
      disc.outline.setAttribute("r", r);
      const arm = Math.max(0.4 * r, 4);
      const cross = `M${-arm},${-arm}L${arm},${arm}M${-arm},${arm}L${arm},${-arm}`;
      disc.pie.setAttribute("d", kind === "door" ? cross : goal.left ? sector(r, goal.left) : "");
      const label = customer.vacation ? "away" : (customer.name ?? "");
      if (disc.label.textContent !== label) disc.label.textContent = label;
      disc.label.setAttribute("y", customer.vacation || r + 14 > this.data.radius ? 0 : -r - 7);
      return !arrived;
    }

    count(counts, tick) {
      const figures = [
        ...(this.places.some((place) => place.kind === "line") ? [["waiting", counts.line]] : []),
        [this.data.serving, counts.server + counts.pool],
        ...this.tallies.map(({ label, ticks, values }) => {
          const n = passed(ticks, tick);
          return [label, values ? (values[n - 1] ?? "–") : n];
        }),
      ];
      const html = figures.map(([label, value]) => `<span>${label} <b>${value}</b></span>`).join(" ");
      if (html !== this.shown) this.board.innerHTML = this.shown = html;
    }
  }

  window.qlibStage = { Stage, passed, running };
})();
