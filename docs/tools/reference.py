"""What the API reference shows: every name of `cellmip.__all__`, and the methods and properties
that are listed here."""

import cellmip

#: The public names, under the headings of the reference.
SECTIONS = {
    "Data": "Shop Floor read_shop load generate",
    "Problems": "Partition Voids Efficacy Exceptions QAP Stochastic Integrated Layout Plant Row Hall",
    "Solving": "solve design one_more Result Progress",
    "Checking": "check Verdict verify Verification",
    "Formulations": "explain Explanation compare Comparison export ModelFile build_model to_pulp lp_bound quick_bounds",
    "Benchmarks": "benchmark Benchmark",
    "Errors": "InputError InputWarning",
}
#: The members of each class that are meant for users.
MEMBERS = {
    "Shop": "from_matrix from_graph routes to_frame",
    "Floor": "shape from_points from_graph to_frame",
    "QAP": "from_shop",
    "Stochastic": "at simulate",
    "Row": "arrange",
    "Result": "stages stage sweep current moves steps one_more "
    "save load to_dict from_dict to_json to_frame to_html figures",
    "Verdict": "to_dict",
    "Explanation": "to_markdown to_latex to_frame",
    "Comparison": "save save_counter_examples to_dict to_frame to_html",
    "Benchmark": "save to_dict to_frame to_html",
}


def reference_page() -> str:
    """Markdown, with a directive of mkdocstrings for each name."""
    lines = ["# API reference", "These are all the public names. The [guide](python.md) has examples."]
    for heading, names in SECTIONS.items():
        lines.append(f"## {heading}")
        for name in names.split():
            home = getattr(cellmip, name).__module__
            members = MEMBERS.get(name, "").split()
            lines.append(f"::: {home}.{name}\n    options:\n      members: {members or 'false'}")
    return "\n\n".join(lines)
