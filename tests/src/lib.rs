//! Whole Wakefield networks under faults: simulated, as processes and in containers.
