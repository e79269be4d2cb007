// The clock, and for a replay: play, pause, speed, and a slider over a chart of the fleet's states.

const SPEEDS = [1, 10, 30, 60, 180, 600, 1800];
const FIRST_SPEED = 30;
const LONGEST_FRAME_MS = 500; // so that a hidden page resumes where it stopped

function clockText(seconds) {
  const day = Math.floor(seconds / 86400);
  const time = new Date(1000 * Math.floor(seconds)).toISOString().slice(11, 19);
  return day ? `day ${day + 1}, ${time}` : time;
}

class Player {
  constructor(view) {
    const { begin, end } = view.source;
    Object.assign(this, { view, begin, end, playing: false, visible: true });
    this.clock = element("b");
    this.second = element("span");
    const clock = element("div", "geocvr-clock", this.clock, this.second);
    this.card =
      begin === end
        ? card(view.map, "geocvr-player geocvr-still", clock)
        : card(
            view.map,
            "geocvr-player",
            this.newButton(),
            clock,
            this.newTrack(),
            this.newSpeed(),
          );
    new IntersectionObserver((entries) => (this.visible = entries.at(-1).isIntersecting)).observe(
      view.map.getContainer(),
    );
  }

  newButton() {
    this.button = element("button", "geocvr-play");
    this.button.setAttribute("aria-label", "Play");
    this.button.addEventListener("click", () => this.play(!this.playing));
    return this.button;
  }

  newTrack() {
    this.slider = Object.assign(element("input"), {
      type: "range",
      min: this.begin,
      max: Math.ceil(this.end),
      step: 1,
    });
    this.slider.setAttribute("aria-label", "Time");
    this.slider.addEventListener("input", () => {
      this.play(false);
      this.view.seek(Math.min(this.slider.valueAsNumber, this.end));
    });
    this.chart = Object.assign(element("canvas"), { width: 1200, height: 80 });
    return element("div", "geocvr-track", this.chart, this.slider);
  }

  newSpeed() {
    this.speed = element("select", "", ...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
    this.speed.value = FIRST_SPEED;
    this.speed.setAttribute("aria-label", "Speed");
    return this.speed;
  }

  /** Stacks the vehicles in each state behind the slider, with the idle ones lowest. */
  showRun({ timeline, ids }) {
    if (!this.chart) return;
    const { width, height } = this.chart;
    const context = this.chart.getContext("2d");
    const tops = new Float64Array(timeline[0].length).fill(ids.length);
    for (const state of [...STATES.keys()].reverse()) {
      context.beginPath();
      context.moveTo(0, height);
      tops.forEach((top, i) => {
        context.lineTo((width * i) / (tops.length - 1), height * (1 - top / ids.length));
        tops[i] -= timeline[state][i];
      });
      context.lineTo(width, height);
      const pale = { [CARRYING]: "#dde1e5", [OFF_DUTY]: "#fff" };
      context.fillStyle = pale[state] ?? LOOKS[state].color;
      context.fill();
    }
  }

  showTime(time) {
    const [start, change, shift] = this.view.source.clock; // daylight saving may shift it
    this.clock.textContent = clockText(start + time + (time >= change ? shift : 0));
    this.second.textContent = `t = ${number(Math.floor(time))} s`;
    if (time < this.view.source.warmup) this.second.textContent += ", warm-up";
    if (!this.slider) return;
    this.slider.value = time;
    this.slider.setAttribute("aria-valuetext", this.clock.textContent);
  }

  play(playing) {
    if (!this.button) return;
    this.playing = playing;
    this.button.setAttribute("aria-label", playing ? "Pause" : "Play");
    cancelAnimationFrame(this.request);
    if (!playing) return;
    if (this.view.time >= this.end) this.view.seek(this.begin);
    let before;
    const frame = (now) => {
      const seconds = (Math.min(now - (before ?? now), LONGEST_FRAME_MS) / 1000) * this.speed.value;
      before = now;
      if (this.visible) this.view.seek(Math.min(this.view.time + seconds, this.end));
      if (this.view.time < this.end) this.request = requestAnimationFrame(frame);
      else this.play(false);
    };
    this.request = requestAnimationFrame(frame);
  }
}
