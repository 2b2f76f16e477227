import {Chart, load} from "./chart.js";

const form = document.querySelector("form"), problem = form.querySelector(".problem"), send = form.querySelector("#send");
const box = form.querySelector(".chart");

if (box) {
  const {lat, long} = form.elements;
  const place = (at, centre) => {
    [long.value, lat.value] = at.map(degrees => degrees.toFixed(5));
    chart.point(at, centre);
  };
  const chart = new Chart(box, at => place(at, false));
  lat.oninput = long.oninput = () => {
    const at = [long, lat].map(field => parseFloat(field.value));
    chart.point(Math.abs(at[0]) <= 180 && Math.abs(at[1]) <= 90 ? at : null, true);
  };
  form.querySelector("#locate").onclick = () => navigator.geolocation.getCurrentPosition(
    ({coords}) => place([coords.longitude, coords.latitude], true),
    () => problem.textContent = "Your location is not available. Type it in, or pick it on the map.");
  load(form.elements.service_code.value, 1).then(({features}) => chart.show(features), () => {}); // they only give bearings
}

// Sending the same answers again keeps the key, so a lost reply makes no second report.
let last = {};

form.onsubmit = async event => {
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  for (const field of form.querySelectorAll("[type=datetime-local]")) {
    if (field.value) body.set(field.name, new Date(field.value).toISOString());
  }
  if (last.body !== String(body)) last = {body: String(body), key: crypto.getRandomValues(new Uint32Array(4)).join("-")};
  send.disabled = true;
  problem.textContent = "";
  try {
    const response = await fetch("requests.json", {method: "POST", body, headers: {"Idempotency-Key": last.key}});
    const [answer] = await response.json();
    if (response.ok) {
      const thanks = document.querySelector("#thanks");
      thanks.querySelector("#id").textContent = answer.service_request_id;
      thanks.querySelector("#notice").textContent = answer.service_notice;
      [form.hidden, thanks.hidden] = [true, false];
      thanks.focus();
    } else {
      problem.textContent = `The report was not taken: ${answer.description}.`;
    }
  } catch {
    problem.textContent = "The report could not be sent. Check your connection and send it again.";
  }
  send.disabled = false;
};
