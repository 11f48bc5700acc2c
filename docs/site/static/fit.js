// Show every table and formula whole, however narrow the screen.

// MathJax 3 breaks no lines. So on a phone, before it starts, break at each wide space.
function breakFormula(box) {
  const text = [...box.childNodes].findLast((node) => node.textContent.includes("\\["));
  const tex = text?.textContent.match(/\\\[([^]*)\\\]/)?.[1];
  if (!tex || tex.includes("\\begin")) return;
  const tag = tex.match(/\\tag\{[^}]*\}/)?.[0] ?? "";
  let depth = 0;
  const broken = tex.replace(tag, "").replace(/\\q?quad\b|\\left\b|\\right\b|\\.|[{}]/g, (token) => {
    depth += { "{": 1, "\\left": 1, "}": -1, "\\right": -1 }[token] ?? 0;
    return depth === 0 && token.endsWith("quad") ? "\\\\" : token;
  });
  text.textContent = `\\[\\begin{gathered}${broken}\\end{gathered}${tag}\\]`;
}

function shrinkFormula(formula) {
  formula.style.zoom = "";
  let box = formula.parentElement;
  while (!box.clientWidth && box.parentElement) box = box.parentElement;
  const wide = Math.max(formula.scrollWidth, formula.getBoundingClientRect().width);
  if (wide > box.clientWidth && box.clientWidth) formula.style.zoom = (box.clientWidth - 4) / wide;
}

// The cell at each row and column, with those that span several repeated.
function grid(rows) {
  const cells = rows.map(() => []);
  rows.forEach((row, r) => {
    for (const cell of row.cells) {
      let c = 0;
      while (cells[r][c]) c++;
      for (const line of cells.slice(r, r + cell.rowSpan))
        for (let k = 0; k < cell.colSpan; k++) line[c + k] = cell;
    }
  });
  return cells;
}

function copyOf(cells, tag) {
  const copy = document.createElement(tag);
  for (const cell of new Set(cells.filter((cell) => cell?.textContent.trim())))
    copy.append(...cell.cloneNode(true).childNodes, " ");
  return copy;
}

// A table as one card for each row, in which each value stands beside its column's name.
function cardsOf(table) {
  const head = grid([...(table.tHead?.rows ?? [])]);
  const cards = Object.assign(document.createElement("div"), { className: "cards" });
  for (const row of grid([...table.tBodies].flatMap((body) => [...body.rows]))) {
    const card = cards.appendChild(document.createElement("div"));
    row.forEach((cell, c) => {
      if (!cell.textContent.trim()) return;
      const entry = card.appendChild(document.createElement("div"));
      entry.append(copyOf(head.map((line) => line[c]), "small"), copyOf([cell], "div"));
      entry.classList.toggle("label", cell.tagName === "TH");
      entry.classList.toggle("long", cell.textContent.trim().length > 14);
    });
  }
  return cards;
}

function fitTable(table) {
  if (table.nextElementSibling?.className === "cards") table.nextElementSibling.remove();
  table.hidden = false;
  const edge = (part) => part.getBoundingClientRect().right;
  if (narrow.matches && edge(table) > edge(table.parentElement) + 1) {
    table.after(cardsOf(table));
    table.hidden = true;
  }
}

function fit(part) {
  part.querySelectorAll("table").forEach(fitTable);
  part.querySelectorAll("mjx-container").forEach(shrinkFormula);
}

for (const word of document.querySelectorAll("code.literal span.pre"))
  word.classList.toggle("flag", /^--[\w-]+$/.test(word.textContent));

const narrow = matchMedia("(max-width: 46em)");
if (narrow.matches) document.querySelectorAll("div.math").forEach(breakFormula);
window.fitted = new Promise((loaded) => addEventListener("load", loaded))
  .then(() => window.MathJax?.startup?.promise)
  .then(() => document.fonts.ready)
  .then(() => {
    const article = document.querySelector("article");
    let width = innerWidth;
    addEventListener("resize", () => width !== (width = innerWidth) && fit(article));
    addEventListener("toggle", (event) => fit(event.target), true);
    fit(article);
  });
