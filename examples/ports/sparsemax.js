// The Euclidean projection on the simplex.
//
//     bestexpert check --argmin problems.py:sparsemax -- node sparsemax.js
"use strict";

const words = require("fs").readFileSync(0, "utf8").trim().split(/\s+/);
const v = words.slice(2).map(Number); // after the parameter's name and its count

let threshold = -Infinity;
let sum = 0;
Float64Array.from(v).sort().reverse().forEach((entry, i) => {
  sum += entry;
  threshold = Math.max(threshold, (sum - 1) / (i + 1));
});
console.log(v.map((entry) => Math.max(entry - threshold, 0)).join(" "));
