import { api } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";

const login = document.getElementById("login");
const secondStep = document.getElementById("second-step");
const { challenge, captcha } = login.elements;
const complain = (error) => (login.querySelector(".form-error").textContent = error.message);
let speaker;

async function renew() {
  challenge.value = (await api.get("/portal/captcha")).challenge;
  login.querySelector("img").src = `/portal/captcha/${challenge.value}.png`;
  captcha.value = "";
}

async function speak() {
  speaker?.close();
  const mine = (speaker = new AudioContext());
  const response = await fetch(`/portal/captcha/${challenge.value}.wav`);
  if (!response.ok) throw new Error((await response.json()).error);
  const buffer = await mine.decodeAudioData(await response.arrayBuffer());
  if (mine !== speaker) return;
  const source = new AudioBufferSourceNode(mine, { buffer });
  source.connect(mine.destination);
  source.start();
  captcha.focus();
}

document.getElementById("renew").onclick = () => renew().catch(complain);
document.getElementById("listen").onclick = () => speak().catch(complain);

onSubmit(login, async (values) => {
  const { token } = await api.post(login.action, values).catch(async (error) => {
    // Any try uses the captcha up.
    await renew().catch(complain);
    throw error;
  });
  if (!token) return location.assign("/dashboard");
  secondStep.elements.token.value = token;
  login.hidden = true;
  secondStep.hidden = false;
  secondStep.elements.code.focus();
});

onSubmit(secondStep, async (values) => {
  await api.post(secondStep.action, values);
  location.assign("/dashboard");
});
