"""An earlier path to `automorphism_group`."""

from symalg.groups.group import automorphism_group as automorphism_group
