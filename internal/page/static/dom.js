// Builds and updates elements. A string always becomes text, never markup.

export const byId = (id) => document.getElementById(id);

const absent = (value) => value === undefined || value === null || value === false || value === "";
const present = (children) => children.flat(Infinity).filter((child) => !absent(child));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (!absent(value)) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Gives parent these children, and touches only what differs, so that focus and selected text survive a refresh.
export function update(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const existing = [...parent.childNodes];
  wanted.forEach((node, i) => (existing[i] ? morph(existing[i], node) : parent.append(node)));
  for (const node of existing.slice(wanted.length)) node.remove();
}

function morph(old, node) {
  if (old.isEqualNode(node)) return;
  if (old.nodeName !== node.nodeName || node instanceof Text) {
    old.replaceWith(node);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) old.setAttribute(name, value);
  update(old, [...node.childNodes]);
}

// Shows an element with this content, or hides it if there is none.
export function tell(element, ...children) {
  update(element, children);
  element.hidden = !element.hasChildNodes();
}
