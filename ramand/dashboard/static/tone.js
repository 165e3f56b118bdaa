// A tone while any alert is up, for whoever is watching the probe and not the screen.

import { byId, press } from "./dom.js";

const PITCH_HZ = 880;
const VOLUME = 0.15;
const FADE_S = 0.02;
let sound = null;

// A browser allows sound only after a click.
byId("tone").onclick = () => {
  sound?.context.close();
  sound = sound ? null : start();
  press(byId("tone"), Boolean(sound));
};

function start() {
  const context = new AudioContext();
  const oscillator = new OscillatorNode(context, { frequency: PITCH_HZ });
  const volume = new GainNode(context, { gain: 0 });
  oscillator.connect(volume).connect(context.destination);
  oscillator.start();
  return { context, gain: volume.gain, isOn: false };
}

export function soundTone(isOn) {
  if (!sound || sound.isOn === isOn) return;
  sound.isOn = isOn;
  sound.gain.setTargetAtTime(isOn ? VOLUME : 0, sound.context.currentTime, FADE_S);
}
