; Where two patterns match, the later one wins. Neovim knows `number`, and Helix `constant.numeric`.
(name) @variable
(comment) @comment
(text) @string
(number) @number @constant.numeric
[(unit) "%"] @type
"?" @constant.builtin

(call name: (name) @function)
(function name: (name) @function)
(parameters (name) @variable.parameter)
(field name: (name) @attribute)
(member name: (name) @attribute)
(report method: (name) @constant)
(report label: (name) @label)

((binary (_) . "/" . (name) @type)
  (#match? @type "^(ns|us|ms|s|min|h)$"))

[
  "use" "let" "source" "fn" "buffer" "link" "policer" "shaper" "class" "site" "route" "show" "target" "minimize"
  "for" "in" "if" "then" "else" "and" "or" "not" "via" "using" "as" "at" "between" "from" "to" "failing"
] @keyword

["=" "<" "<=" ">" ">=" "==" "!=" "≤" "≥" "≠" ".." "->" "→" "+" "-" "−" "*" "/" "×" "^"] @operator
["(" ")" "[" "]" "{" "}"] @punctuation.bracket
["," ":" "."] @punctuation.delimiter
