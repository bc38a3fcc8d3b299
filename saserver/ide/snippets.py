"""Whole statements and questions to fill in, in the snippet syntax of editors."""

_MEMBERS = {
    "const": "const ${1:K} = ${2:10}",
    "var": "var ${1:n}: ${2:0}..${3:10} = ${4:0}",
    "var array": "var ${1:q}[1..${2:3}]: ${3:0}..${4:10} = ${5:0}",
    "formula": "formula ${1:name} = $0",
    "clock": "clock ${1:x} ~ ${2:uniform(1, 2)}",
    "location": "location ${1:name} {\n\t$0\n}",
    "initial location": "initial location ${1:start} {\n\t$0\n}",
}

# The keys are the grammar's start rules.
SNIPPETS = {
    "member": _MEMBERS,
    "declaration": {
        **_MEMBERS,
        "automaton": "automaton ${1:Name} {\n\tinitial location ${2:start} {\n\t\t$0\n\t}\n}",
        "automaton copies": "automaton ${1:Node}[${2:i}: 1..${3:3}] {\n\tinitial location ${4:start} {\n\t\t$0\n\t}\n}",
        "automaton pool": "automaton ${1:Job} pool ${2:10} {\n\tinitial location ${3:waiting} {\n\t\t$0\n\t}\n}",
        "adversary": "adversary ${1:name} {\n\tprefer $0\n}",
        "reward": "reward ${1:name} {\n\twhen ${2:true}: ${3:1}\n}",
        "property": "property ${1:name}: P=? [F<=${2:10} ${3:goal}]",
        "options": "options ${1:precision} = ${2:1e-6}",
    },
    "behaviour": {
        "on … ->": "on ${1:x}: ${2:action} -> ${3:target}",
        "on … -> { … }": "on ${1:x}: ${2:action} -> { ${3:0.9}: ${4:target}; ${5:0.1}: ${6:other} }",
        "on rate(…) ->": "on rate(${1:1}): ${2:action} -> ${3:target}",
        "when … ->": "when ${1:condition}: ${2:action} -> ${3:target}",
    },
    "policy": {
        "in … prefer": "in ${1:place} prefer ${2:action}",
        "in … choose": "in ${1:place} choose { ${2:0.5}: ${3:action}; ${4:0.5}: ${5:other} }",
        "otherwise uniform": "otherwise uniform",
    },
    "earning": {"when …: …": "when ${1:condition}: ${2:1}", "@…: …": "@${1:action}: ${2:1}"},
    "question": {
        "P=? [F …]": "P=? [F<=${1:10} ${2:goal}]",
        "P=? [… U …]": "P=? [${1:safe} U<=${2:10} ${3:goal}]",
        "P>… [G …]": "P>${1:0.99} [G<=${2:10} ${3:safe}]",
        "T=? [F …]": "T=? [F ${1:goal}]",
        "S=? […]": "S=? [${1:condition}]",
        "R{…}=? […]": "R{${1:name}}=? [${2:C<=10}]",
        "quantile(…) [F …]": "quantile(${1:0.99}) [F ${2:goal}]",
        "P=? [each …: F …]": "P=? [each ${1:Job}: F<=${2:10} ${3:exit}]",
        "least(…)": "least(${1:K}: ${2:1}..${3:40}, ${4:claim})",
        "greatest(…)": "greatest(${1:K}: ${2:1}..${3:40}, ${4:claim})",
        "argmin(…)": "argmin(${1:K}: ${2:1}..${3:40}, ${4:query})",
        "argmax(…)": "argmax(${1:K}: ${2:1}..${3:40}, ${4:query})",
    },
}
