// Lays out report.json. Its strings are shown as they are, and never evaluated.
#let report = json("report.json")
#let navy = rgb("#24466b")
#let tones = ("": black, good: rgb("#17692f"), bad: rgb("#b3261e"), caution: rgb("#8a5300"))

// IPAexGothic has no bold face.
#let bold(body, fill: black) = text(fill: fill, stroke: 0.025em + fill, body)
// A word that is too long for its place may break anywhere.
#let wrapped(words, longest) = {
  show regex("[^\s\p{Han}\p{Hiragana}\p{Katakana}]{" + str(longest + 1) + ",}"): word => {
    word.text.clusters().map(box).join()
  }
  words
}
#let toned(words, tone, longest) = {
  let body = if words.len() > longest { wrapped(words, longest) } else { words }
  if tone in ("bad", "caution") { bold(body, fill: tones.at(tone)) } else { text(tones.at(tone), body) }
}
#let caption(words) = block(sticky: true, above: 1.5em, below: 0.6em, text(8.5pt, bold(wrapped(words, 64))))

#set document(title: report.title + ": " + report.subject)
// IPAexGothic's Greek is full-width.
#let fonts = ((name: "DejaVu Sans", covers: regex("[\p{Greek}′`]")), "IPAexGothic", "DejaVu Sans")
#set text(font: fonts, size: 9pt, lang: report.language, hyphenate: false)
#set page(
  paper: "a4",
  margin: (x: 15mm, top: 20mm, bottom: 18mm),
  header: align(center, bold(report.mark, fill: tones.bad)),
  footer: context text(7.5pt)[
    #report.footer #h(1fr) #counter(page).display()
    #if report.whole [\/ #counter(page).final().first()]
  ],
)
#show heading: it => block(
  width: 100%, above: 2em, below: 0.9em, sticky: true, inset: (bottom: 4pt), stroke: (bottom: 1pt + navy),
  text(12pt, weight: "regular", bold(it.body, fill: navy)),
)
#set table(
  inset: (x: 3pt, y: 3.5pt),
  stroke: (x, y) => (bottom: 0.4pt + rgb("#c5cbd3")),
)
#show table: set text(7.5pt)
#show table: set par(leading: 0.45em)

#counter(page).update(report.first_page)
#if report.first_page == 1 {
  let colour = tones.at(report.verdict.tone)
  block(text(19pt, bold(report.title)))
  block(text(12pt, wrapped(report.subject, 40)))
  block(width: 100%, inset: 9pt, stroke: (left: 6pt + colour, rest: 1pt + colour),
    text(14pt, bold(report.verdict.text, fill: colour)))
}

#for (index, part) in report.blocks.enumerate() {
  if part.kind == "section" {
    heading(part.text)
  } else if part.kind == "heading" {
    block(sticky: true, above: 1.6em, text(10.5pt, bold(wrapped(part.text, 50), fill: navy)))
  } else if part.kind == "text" {
    block(sticky: report.blocks.at(index - 1).kind in ("section", "heading"), toned(part.text, part.tone, 66))
  } else if part.kind == "facts" {
    table(
      columns: (28%, 72%),
      ..part.rows.map(((name, cell)) => (text(luma(70), name), toned(..cell, 64))).flatten(),
    )
  } else if part.kind == "table" {
    caption(part.caption)
    block(above: 0pt, table(
      columns: part.widths.map(width => width * 1fr),
      align: part.numeric.map(numeric => if numeric { right } else { left }),
      inset: (x, y) => (
        y: 3.5pt, right: 3pt,
        left: if x > 0 and part.numeric.at(x - 1) and not part.numeric.at(x) { 9pt } else { 3pt },
      ),
      fill: (x, y) => if y == 0 { rgb("#eaeff5") },
      table.header(..part.headings.map(words => table.cell(
        align: bottom, words.split(" ").map(box).join(" "),
      ))),
      ..part.rows.map(row => row.map(cell => table.cell(
        breakable: cell.first().len() > 500, toned(..cell, 14),
      ))).flatten(),
    ))
  } else {
    caption(part.caption)
    block(above: 0pt, image(part.image, width: 100%, alt: part.caption))
  }
}
