#import "style.typ": *

#let draw-figure(plot) = layout(size => {
  let (left-edge, width, height) = if plot.equal_scale { (24mm, 125mm, 125mm) } else { (15mm, size.width - 17mm, 50mm) }
  let at(x, y) = (left-edge + x * width, (1 - y) * height)
  let put(x, y, body) = place(dx: x, dy: y, body)
  let path(points, stroke) = place(curve(stroke: stroke, curve.move(points.first()), ..points.map(curve.line)))
  let strokes = (line: 1.2pt + accent, limit: (paint: muted, thickness: 0.7pt, dash: "dashed"))
  strokes += (segments: 0.25pt + luma(160), suspect_segments: 1.2pt + tones.bad, ellipses: 0.5pt + accent)
  // A start, and then one end or the points of Bézier curves.
  let pieces(stroke) = {
    let (start, ..rest) = stroke.map(point => at(..point))
    (curve.move(start), ..if rest.len() == 1 { rest.map(curve.line) } else { rest.chunks(3).map(three => curve.cubic(..three)) })
  }
  let dot(kind) = if kind.starts-with("suspect") { square(size: 4pt, fill: tones.bad) } else if kind == "fixed_marks" { square(size: 4pt, fill: black) } else { circle(radius: 2pt, fill: accent) }
  set text(size: 8pt)
  box(width: size.width, height: height + 10mm, {
    for (x, label) in plot.x_ticks {
      path((at(x, 0), at(x, 1)), 0.3pt + luma(215))
      put(at(x, 0).at(0) - 12mm, height + 1.5mm, box(width: 24mm, align(center, label)))
    }
    for (y, label) in plot.y_ticks {
      path((at(0, y), at(1, y)), 0.3pt + luma(215))
      put(0mm, at(0, y).at(1) - 1mm, box(width: left-edge - 1.5mm, align(right, label)))
    }
    put(left-edge, height + 5.5mm, box(width: width, align(center, plot.x_label)))
    put(0mm, 0mm, rotate(-90deg, reflow: true, box(width: height, align(center, plot.y_label))))
    for trace in plot.traces {
      let column(index) = trace.points.map(point => at(point.at(0), point.at(index)))
      if trace.kind == "band" {
        place(polygon(fill: accent.transparentize(82%), ..column(3), ..column(2).rev()))
      } else if "strokes" in trace {
        place(curve(stroke: strokes.at(trace.kind), ..trace.strokes.map(pieces).flatten()))
      } else if trace.kind in strokes {
        path(column(1), strokes.at(trace.kind))
      } else {
        for (x, y, low, high) in trace.points {
          if low < high { path((at(x, low), at(x, high)), 0.4pt + muted) }
          put(at(x, y).at(0) - 2pt, at(x, y).at(1) - 2pt, dot(trace.kind))
        }
        for (place-of, name) in column(1).zip(trace.at("labels", default: ())) {
          put(place-of.at(0) + 3pt, place-of.at(1) - 9pt, name)
        }
      }
    }
  })
  let key(trace) = if trace.kind == "band" {
    rect(width: 12pt, height: 5pt, fill: accent.lighten(82%))
  } else if trace.kind in strokes {
    move(dy: -2pt, line(length: 12pt, stroke: strokes.at(trace.kind)))
  } else { dot(trace.kind) }
  block(above: 1mm, plot.traces.dedup(key: trace => trace.name).map(trace => [#box(key(trace)) #trace.name]).join(h(4mm)))
})
