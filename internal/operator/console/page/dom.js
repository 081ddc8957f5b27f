// Builds and updates the page. Strings only ever become text nodes or attribute values.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter(Boolean);

// h("p.quiet", {title: "…"}, "text", child) makes an element. The attributes are optional,
// children that are empty or false are left out, and a "--name" sets a CSS variable.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

// fill gives a parent these children, but keeps the nodes that it already has where it can,
// so that focus, selected text and a screen reader's position survive. A node with a data-key
// is only ever reused for the same key.
export function fill(parent, ...children) {
  const old = [...parent.childNodes];
  const keyed = new Map(old.filter(keyOf).map((node) => [keyOf(node), node]));
  const plain = old.filter((node) => !keyOf(node));
  const wanted = present(children).map((child) => {
    const fresh = child instanceof Node ? child : new Text(child);
    return update(keyOf(fresh) ? keyed.get(keyOf(fresh)) : plain.shift(), fresh);
  });

  const kept = new Set(wanted);
  for (const node of old) if (!kept.has(node)) node.remove();
  let next = null;
  for (const node of wanted.reverse()) {
    // Moving a node would blur it, so the others move around the one with the focus.
    const inPlace = node.parentNode === parent && node.nextSibling === next;
    if (node.contains(document.activeElement)) {
      while (node.nextSibling !== next) node.before(node.nextSibling);
    } else if (!inPlace) {
      parent.insertBefore(node, next);
    }
    next = node;
  }
}

const keyOf = (node) => node.dataset?.key;

function update(node, fresh) {
  if (node?.isEqualNode(fresh)) return node;
  if (node?.nodeName !== fresh.nodeName || fresh instanceof Text) return fresh;
  for (const name of node.getAttributeNames()) if (!fresh.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (name === "style") node.style.cssText = value; // The security policy forbids the attribute.
    else node.setAttribute(name, value);
  }
  fill(node, [...fresh.childNodes]);
  return node;
}

// badge says a state in words. The tone (good, busy, warn, bad or idle) adds a sign and a colour.
export const badge = (tone, text) => h(`span.badge.${tone}`, text);

// dotted lists parts on one line. Each is isolated, so right-to-left text cannot reorder its neighbours.
export const dotted = (...parts) => present(parts).map((part, i) => [i > 0 && " · ", h("bdi", part)]);
