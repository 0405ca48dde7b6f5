// Computes the tiles' positions on the stage, from their aspect ratios alone.

/** @typedef {{left: number, top: number, width: number, height: number}} Box in CSS pixels */
/** @typedef {{ratio: number}} Shape width over height */
/** @typedef {Map<Shape, Box>} Layout */

const gap = 10;

/** The share of a wide stage's width that is reserved beside the large tile: for small tiles, a presenter, or a pinned face. */
export const sideShares = { strip: 0.16, presenter: 0.25, pinned: 0.32 };

/**
 * @param {Box} stage
 * @param {object} tiles
 * @param {Shape} [tiles.large] if absent, all tiles have the same height
 * @param {Shape} [tiles.second] a face that must stay readable beside the large one
 * @param {Shape[]} tiles.rest
 * @param {number} share one of sideShares
 * @returns {Layout}
 */
export function arrange(stage, { large, second, rest }, share) {
  if (!large || (!second && rest.length === 0)) return stack(stage, [[large ? [large] : rest, 1]]);
  /** @type {[Shape[], number][]} */
  const side = [[second ? [second] : [], rest.length > 0 ? 0.6 : 1], [rest, 1]];
  if (stage.width < 1.2 * stage.height) return stack(stage, [[[large], second ? 0.5 : 0.75], ...side]);
  // What the large tile cannot use goes to the side, up to the width of a pinned face.
  const width = Math.min(stage.width * (1 - share) - gap, large.ratio * stage.height);
  const sideWidth = Math.min(stage.width - width - gap, stage.width * sideShares.pinned);
  const left = stage.left + (stage.width - width - gap - sideWidth) / 2;
  return new Map([...stack({ ...stage, left, width }, [[[large], 1]]), ...stack({ ...stage, left: left + width + gap, width: sideWidth }, side)]);
}

/**
 * A small box in a corner of a larger one.
 * @param {Box} within
 * @param {Shape} shape
 * @param {string} corner such as "top left"
 * @returns {Box}
 */
export function inset(within, { ratio }, corner) {
  const height = Math.max(64, Math.min(within.width, within.height) / 4.5);
  const width = height * ratio;
  return {
    left: within.left + (corner.endsWith("left") ? gap : within.width - width - gap),
    top: within.top + (corner.startsWith("top") ? gap : within.height - height - gap),
    width,
    height,
  };
}

/**
 * Puts groups under each other in the middle of an area. Each may take its share of the height that is left.
 * @param {Box} area
 * @param {[Shape[], number][]} groups
 * @returns {Layout}
 */
function stack(area, groups) {
  /** @type {Layout} */
  const layout = new Map();
  let used = 0;
  for (const [shapes, share] of groups) {
    if (shapes.length === 0) continue;
    const height = tallestFit(shapes, area.width, (area.height - used) * share);
    for (const row of wrap(shapes, height, area.width)) {
      let left = area.left + (area.width - widthOf(row, height)) / 2;
      for (const shape of row) {
        layout.set(shape, { left, top: used, width: shape.ratio * height, height });
        left += shape.ratio * height + gap;
      }
      used += height + gap;
    }
  }
  for (const box of layout.values()) box.top += area.top + (area.height - used + gap) / 2;
  return layout;
}

/**
 * The greatest height at which these shapes, wrapped into rows, fit an area.
 * @param {Shape[]} shapes
 * @param {number} width
 * @param {number} height
 */
function tallestFit(shapes, width, height) {
  let size = Math.floor(Math.min(height, width / Math.max(...shapes.map(({ ratio }) => ratio))));
  while (size > 1 && wrap(shapes, size, width).length * (size + gap) - gap > height) size--;
  return Math.max(size, 1);
}

/**
 * @param {Shape[]} shapes
 * @param {number} height of each
 * @param {number} width of a row
 */
function wrap(shapes, height, width) {
  /** @type {Shape[][]} */
  const rows = [];
  for (const shape of shapes) {
    const row = rows.at(-1);
    if (row && widthOf([...row, shape], height) <= width) row.push(shape);
    else rows.push([shape]);
  }
  return rows;
}

/**
 * @param {Shape[]} row
 * @param {number} height
 */
function widthOf(row, height) {
  return row.reduce((sum, { ratio }) => sum + ratio * height + gap, -gap);
}
