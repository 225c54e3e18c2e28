//! The linear system over the unstable modes loses its digits in `f64` as N grows, and says so. More bits restore them.

use statmux_boundary::onoff::{Error, System, product_form, unstable_mode_system};
use statmux_boundary::{Big, Estimate, Exact, Real, with_precision};

fn describe<T: Real>(estimate: &Estimate<T>) -> String {
    match estimate.has_digits(1) {
        true => format!("{:.9} ({:.0})", estimate.value(), estimate.rel_error()),
        false => "no digit is right".into(),
    }
}

fn main() -> Result<(), Error> {
    println!("P[Q > 0] at load 6/7, with its relative error");
    println!("{:>4}  {:<26}{:<26}system, 512 bits", "N", "product form, f64", "system, f64");
    for count in [5, 10, 20, 30, 40, 60, 100, 200] {
        let system = System::new(count, Exact::ratio(2, 7), Exact::ratio(count as i64, 3))?;
        let product = describe(&product_form::<f64>(&system)?.at(&0.0));
        let rough = describe(&unstable_mode_system::<f64>(&system)?.at(&0.0));
        let fine = with_precision(512, || {
            unstable_mode_system(&system).map(|tail| describe(&tail.at(&Big::int(0))))
        })?;
        println!("{count:>4}  {product:<26}{rough:<26}{fine}");
    }
    Ok(())
}
