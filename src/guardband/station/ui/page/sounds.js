// A sound for each verdict, made here from tones. They differ in rhythm as well as in pitch.
"use strict";

// Each tone is its hertz and its seconds. A tone of 0 Hz is a rest.
const SOUNDS = {
  pass: { wave: "sine", tones: [[880, 0.09], [1320, 0.16]] },
  fail: { wave: "sawtooth", tones: [[196, 0.6]] },
  none: { wave: "triangle", tones: [[587, 0.12], [0, 0.06], [587, 0.12], [0, 0.06], [587, 0.12]] },
  refused: { wave: "square", tones: [[330, 0.1], [0, 0.04], [247, 0.16]] },
  attention: { wave: "sine", tones: [[660, 0.14], [523, 0.14], [784, 0.22]] },
};
const LOUDNESS = 0.25, BETWEEN_SECONDS = 0.25;

let audio = null, quietFrom = 0, muted = false;
// A browser may be set to keep nothing, and then refuses to be asked.
try { muted = localStorage.getItem("muted") === "true"; } catch {}

function toggleSound() {
  muted = !muted;
  try { localStorage.setItem("muted", muted); } catch {}
  play("attention");
}

// A browser allows sound only after a key or a click, and a scan is keys.
function allowSound() {
  audio ??= new AudioContext();
  if (audio.state === "suspended") audio.resume();
}

function play(name) {
  if (muted || !audio) return;
  let at = Math.max(audio.currentTime, quietFrom);
  // A sound that came late would be taken for that of a later unit.
  if (at > audio.currentTime + 2) return;
  for (const [frequency, seconds] of SOUNDS[name].tones) {
    if (frequency) {
      const tone = new OscillatorNode(audio, { type: SOUNDS[name].wave, frequency });
      const volume = new GainNode(audio, { gain: LOUDNESS });
      volume.gain.setTargetAtTime(0, at + seconds - 0.03, 0.008);
      tone.connect(volume).connect(audio.destination);
      tone.start(at);
      tone.stop(at + seconds);
    }
    at += seconds;
  }
  quietFrom = at + BETWEEN_SECONDS;
}

// What was there when the page opened, or when the station started, is no news.
function soundChanges(before, now) {
  const station = (status) => JSON.parse(status.view)[0];
  if (!before || station(before) !== station(now)) return;
  now.sites.forEach(({ result, question }, place) => {
    const was = before.sites[place];
    if (result && result.id !== was.result?.id && !result.refused) play(result.verdict);
    if (question && question.id !== was.question?.id) play("attention");
  });
  if (now.refused && now.refused.number !== before.refused?.number) play("refused");
  const more = now.news.some((text) => !before.news.includes(text));
  if (more || (now.stop && !before.stop) || (now.site_question && !before.site_question)) play("attention");
}
