# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a docstring describe several attributes in one entry, as in "blocks, failed: ..."."""

import re

import griffe


class SharedEntries(griffe.Extension):
    """Griffe takes what follows a space as a type, so the names get no-break spaces."""

    def on_class_instance(self, *, cls, **_):
        if cls.docstring:
            cls.docstring.value = re.sub(
                r"^    \w+(, \w+)+:",
                lambda entry: entry[0].replace(", ", ",\N{NO-BREAK SPACE}"),
                cls.docstring.value,
                flags=re.M,
            )
