// What all documents share. Every string in `data` is shown as it is, and never evaluated.
#let data = json(bytes(sys.inputs.data))
#let day = datetime(year: data.day.at(0), month: data.day.at(1), day: data.day.at(2))
#let accent = rgb("#0f766e")
#let muted = luma(95)
#let tones = (good: accent, doubtful: rgb("#a16207"), bad: rgb("#b93a0a"), neutral: luma(75))
#let qr(svg, size) = image(bytes(svg), format: "svg", width: size, alt: "QR code")
