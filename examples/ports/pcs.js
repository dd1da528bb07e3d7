// PCS, Algorithm 2 of Lu and Zhang's "Adaptive and Efficient Algorithms for Tracking the Best Expert".
//
//     bestexpert check --algorithm pcs -- node pcs.js
"use strict";

// max(floor, c p), with the c that makes the sum 1. If the k largest entries are above the floor, they share what the
// floor leaves of the sum. That gives one c for each k, and the right one is the least.
function project(p, floor) {
  const largestFirst = Float64Array.from(p).sort().reverse();
  let c = Infinity;
  let sum = 0;
  for (let k = 1; k <= p.length; k++) {
    sum += largestFirst[k - 1];
    c = Math.min(c, (1 - (p.length - k) * floor) / sum);
  }
  return p.map((entry) => Math.max(floor, c * entry));
}

const numbers = require("fs").readFileSync(0, "utf8").trim().split(/\s+/).map(Number);
const [T, K, horizon, segments, eta] = numbers;
const losses = numbers.slice(5);
const floor = segments / (horizon * K);

let weights = new Array(K).fill(1 / K);
const lines = [];
for (let t = 0; t < T; t++) {
  lines.push(weights.join(" "));
  weights = project(weights.map((w, i) => w * (1 - eta * losses[t * K + i])), floor);
}
console.log(lines.join("\n"));
