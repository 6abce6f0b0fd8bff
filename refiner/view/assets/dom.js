// What all pages share. Users' words enter a page only as text nodes, never as markup.
"use strict";

const byId = (id) => document.getElementById(id);

function element(name, className, ...children) {
  const made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function button(label, title, action, className = "") {
  const made = Object.assign(element("button", className, label), { title, type: "button" });
  made.addEventListener("click", action);
  return made;
}

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

const counted = (number) => number.toLocaleString("en");
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const largest = (numbers) => numbers.reduce((a, b) => Math.max(a, b), 0);
const plural = (number, noun) => `${counted(number)} ${noun}${number === 1 ? "" : "s"}`;
