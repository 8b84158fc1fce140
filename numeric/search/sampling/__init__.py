"""The samplers of cyclic groups.

Both walks propose σ∘τ, with τ a uniform transposition. "group-walk" takes for σ the group's least generator,
and its ratio counts the transpositions that lead each way; from p = 5 some moves have no reverse, and are
rejected. "permutation-walk" moves among permutations, and a visit counts 1/ϕ(order of σ), since that many
generate the group. Both report frequencies, and drop no warm-up.

"mcmc" targets the posterior of ⟨σ⟩ over ϕ(order of σ), with the moves of `proposals`. Each chain is a ladder
of temperatures that swap states, and a step is one move at each. In the warm-up a chain tunes its ladder and
collects good groups by itself. The chains then pool those and their subgroups, and one that is far behind
restarts at the best. From there nothing adapts. The frequencies give only the total probability of the best
groups, which is divided among them by their exact odds.

Cholesky factors are updated within a piece of a chain and rebuilt for the next, so rounding does not pile up.
"""
