//! The further programs in Ascent. Each input is read from the file of the same name.

use ascent::Dual;

impl crate::Answer for (u32, u32, Dual<u32>) {
    fn hash(&self) -> u64 {
        crate::hash(&[self.0, self.1, self.2 .0])
    }
}

programs! {
    ancestors(edge) -> above {
        relation edge(u32, u32);
        relation above(u32, u32);
        above(x, y) <-- edge(x, y);
        above(x, y) <-- edge(x, z), above(z, y);
    }

    depths(edge) -> above {
        relation edge(u32, u32);
        relation above(u32, u32, u32);
        above(x, y, 1) <-- edge(x, y);
        above(x, y, d + 1) <-- edge(x, z), above(z, y, d);
    }

    odd_paths(edge) -> odd {
        relation edge(u32, u32);
        relation odd(u32);
        relation even(u32);
        odd(y) <-- edge(500, y);
        odd(y) <-- even(x), edge(x, y);
        even(y) <-- odd(x), edge(x, y);
    }

    longest(edge) -> length {
        relation edge(u32, u32, u32);
        lattice length(u32, u32);
        length(500, 0);
        length(n, d + w) <-- length(m, d), edge(m, n, w);
    }

    all_distances(edge) -> distance {
        relation edge(u32, u32, u32);
        lattice distance(u32, u32, Dual<u32>);
        distance(x, y, Dual(*w)) <-- edge(x, y, w);
        distance(x, y, Dual(d.0 + w)) <-- distance(x, z, d), edge(z, y, w);
    }

    widest(edge) -> width {
        relation edge(u32, u32, u32);
        lattice width(u32, u32, u32);
        width(x, y, *w) <-- edge(x, y, w);
        width(x, y, *d.min(w)) <-- edge(x, z, w), width(z, y, d);
    }

    dyck(edge, opening, closing) -> balanced {
        relation edge(u32, u32);
        relation opening(u32, u32);
        relation closing(u32, u32);
        relation balanced(u32, u32);
        balanced(x, y) <-- edge(x, y);
        balanced(x, y) <-- opening(x, a), closing(a, y);
        balanced(x, y) <-- opening(x, a), balanced(a, b), closing(b, y);
        balanced(x, y) <-- balanced(x, z), balanced(z, y);
    }

    subset(edge, loan) -> subset {
        relation edge(u32, u32);
        relation loan(u32, u32, u32);
        relation subset(u32, u32, u32);
        subset(a, b, p) <-- loan(a, b, p);
        subset(a, b, p) <-- subset(a, m, p), subset(m, b, p);
        subset(a, b, p) <-- subset(a, b, q), edge(q, p);
    }

    outside_cycles(edge, opening) -> flow {
        relation edge(u32, u32);
        relation opening(u32, u32);
        relation path(u32, u32);
        relation flow(u32, u32);
        path(x, y) <-- edge(x, y);
        path(x, y) <-- path(x, z), edge(z, y);
        flow(x, y) <-- opening(x, y), !path(y, y);
        flow(x, y) <-- flow(x, z), edge(z, y), !path(y, y);
    }
}
