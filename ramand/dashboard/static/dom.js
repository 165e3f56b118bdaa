// Making elements. Strings only ever become text nodes, so no name can be taken for markup.

/** @type {ById} */
export const byId = (id) => /** @type {any} */ (document.getElementById(id));

/** @type {MakeElement} */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @param {HTMLElement} target @param {Partial<CSSStyleDeclaration>} style */
export function styled(target, style) {
  Object.assign(target.style, style);
  return target;
}

/** Writing what is already there would cost a layout, and be read aloud again. @param {string} id @param {string} text */
export function setText(id, text) {
  const target = byId(id);
  if (target.textContent !== text) target.textContent = text;
  return target;
}

export const press = (button, isPressed) => button.setAttribute("aria-pressed", isPressed);
export const percent = (fraction) => `${100 * fraction}%`;
export const swatch = (background) => styled(element("i"), { background });
