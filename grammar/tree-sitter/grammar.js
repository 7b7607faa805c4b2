// The .net language for editors that colour by tree-sitter. ../netdim.ebnf is the reference.
// Line ends are skipped, since a word that begins a statement can never continue one.

/* global choice, field, grammar, optional, prec, repeat, seq */

const list = (item) => seq(item, repeat(seq(",", item)), optional(","));

// From loosest to tightest.
const LEVELS = [
  ["or"],
  ["and"],
  [],
  ["<", "<=", ">", ">=", "==", "!=", "≤", "≥", "≠"],
  ["..", "->", "→"],
  ["+", "-", "−"],
  ["*", "/", "×"],
];
const NOT = 3;
const SIGN = LEVELS.length + 1;
const POWER = SIGN + 1;
const POSTFIX = POWER + 1;

export default grammar({
  name: "netdim",
  extras: ($) => [/[\s\u00a0\u2000-\u200b\u202f\u3000\ufeff]/, $.comment],
  word: ($) => $.name,
  rules: {
    file: ($) => repeat($._statement),
    _statement: ($) =>
      choice($.use, $.value, $.function, $.node, $.route, $.report, $.minimize, $.loop),
    use: ($) => seq("use", choice(seq($.name, repeat(seq(".", $.name))), $.text)),
    value: ($) => seq(choice("let", "source"), $._declared, "=", $._expression),
    function: ($) => seq("fn", field("name", $.name), $.parameters, "=", $._expression),
    parameters: ($) => seq("(", optional(list($.name)), ")"),
    node: ($) =>
      seq(
        choice("buffer", "link", "policer", "shaper", "class", "site"),
        $._declared,
        optional(choice(seq(choice("between", "at"), $._expression), $._ends)),
        optional($.fields),
      ),
    _ends: ($) => seq("from", $._expression, "to", $._expression),
    fields: ($) => seq("{", repeat(choice($.field, ",")), "}"),
    field: ($) => seq(field("name", $.name), ":", $._expression),
    route: ($) =>
      seq(
        "route",
        $._declared,
        "=",
        $._expression,
        choice(seq("via", $._expression, repeat(seq("else", $._expression))), $._ends),
        optional(seq("as", $._expression)),
      ),
    report: ($) =>
      seq(
        choice("show", "target"),
        $._expression,
        optional(seq("failing", $._expression)),
        repeat(
          choice(
            seq("using", field("method", $.name)),
            seq("as", field("label", choice($.name, $.text))),
          ),
        ),
      ),
    minimize: ($) => seq("minimize", $._expression),
    loop: ($) => seq("for", list($.generator), "{", repeat($._statement), "}"),
    generator: ($) => seq(field("name", $.name), "in", $._expression),
    _declared: ($) => seq(field("name", $.name), optional($._indices)),
    _indices: ($) => seq("[", list($._expression), "]"),

    _expression: ($) =>
      choice(
        $.name,
        $.text,
        $.quantity,
        $.hole,
        $.call,
        $.index,
        $.member,
        $.unary,
        $.binary,
        $.condition,
        seq("(", $._expression, ")"),
      ),
    quantity: ($) => prec.right(seq(choice($.number, $.list), optional(choice($.unit, "%")))),
    list: ($) =>
      seq(
        "[",
        optional(
          choice(
            list($._expression),
            seq($._expression, "for", list($.generator), optional(seq("if", $._expression))),
          ),
        ),
        "]",
      ),
    hole: ($) => prec.right(seq("?", optional(seq("in", $._expression)))),
    call: ($) =>
      seq(field("name", $.name), "(", optional(list(choice($.field, $._expression))), ")"),
    index: ($) => prec(POSTFIX, seq($._expression, $._indices)),
    member: ($) => prec(POSTFIX, seq($._expression, ".", field("name", $.name))),
    unary: ($) =>
      choice(
        prec(NOT, seq("not", $._expression)),
        prec(SIGN, seq(choice("-", "−"), $._expression)),
      ),
    binary: ($) => {
      const joined = (signs) =>
        seq($._expression, signs.length > 1 ? choice(...signs) : signs[0], $._expression);
      const levels = LEVELS.flatMap((signs, level) =>
        signs.length > 0 ? [prec.left(level + 1, joined(signs))] : [],
      );
      return choice(...levels, prec.right(POWER, joined(["^"])));
    },
    condition: ($) =>
      prec.right(seq("if", $._expression, "then", $._expression, "else", $._expression)),

    // The `/s` of a rate is parsed as a division, and the queries colour it as a unit.
    unit: () =>
      /([kKMGT]|[KMG]i)?(bits?|bytes?|bps|b|B)|[nuµμm]?s|min|h|day|cells?|ch|packets?|Erl|CCS|[kM]?pps/,
    number: () => /(\d+(_\d+)*(\.\d+(_\d+)*)?|\.\d+)([eE][+\-−]?\d+)?/,
    name: () => /[\p{XID_Start}_]\p{XID_Continue}*/,
    text: () => /"[^"\r\n]*"/,
    comment: () => /#[^\r\n]*/,
  },
});
