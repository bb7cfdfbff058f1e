//! What a decision on the screen does to the register. A yes holds only for what its page showed; a no always does.

pub mod bulk;
pub mod clause;
pub mod end_date;
pub mod no;
pub mod offer;
pub mod plan;
pub mod succession;
pub mod yes;
