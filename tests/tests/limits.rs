//! Requests that would run for hours, or not fit in memory, are refused with the limit that they pass.

use statmux_tests::run;

const TERMINALS: &str = include_str!("../../crates/statmux-cli/models/terminals.toml");
const PACKETS: &str = include_str!("../../crates/statmux-cli/models/packets.toml");
const CELLS: &str = include_str!("../../crates/statmux-cli/models/cells.toml");

#[test]
fn huge_requests_are_refused() {
    let long_step = format!("solve MODEL --at 0:1:0.00000{}", "1234567".repeat(500));
    let cases = [
        (TERMINALS, "transient MODEL --time 1:10000:1 --at 1:10000:1", "rows"),
        (TERMINALS, "solve MODEL --at 1:100000:1 --digits 1000", "rows × digits"),
        (TERMINALS, "solve MODEL --at 1:100000:1 --precision 16384", "rows × digits"),
        (TERMINALS, "solve MODEL --sweep capacity=13:22:0.01 --at 1:10000:1", "rows"),
        (TERMINALS, "solve MODEL --sweep count=1:1000000:1", "grid points"),
        (TERMINALS, &long_step, "digits"),
        (
            CELLS,
            "transient MODEL --set count=250 --time 9000 --measures pmf --at 1:1000000:1",
            "fewer or lower levels",
        ),
        (PACKETS, "solve MODEL --set buffer=1e6 --measures delay_tail --at 1:20000:1", "shorter delays"),
        (
            PACKETS,
            "solve MODEL --set count=1500 --set capacity=3600 --measures pmf --at 1:200000:1",
            "fewer levels",
        ),
        (PACKETS, "transient MODEL --set capacity=10 --time 1e9 --measures overflow --at 1:100000:1", "work"),
    ];
    for (model, arguments, what) in cases {
        run(model, arguments).assert_refused(&[what, "limit"]);
    }
}

#[test]
fn a_long_tandem_of_unlike_classes_is_refused() {
    let class = |node: u32| format!("[[sources]]\nmean_on = 2\nmean_off = {}\nnode = {node}\n", 5000 + node);
    let model = "model = 'tandem'\n".to_owned() + &(1..=1000).map(class).collect::<String>();
    run(model, "solve MODEL").assert_refused(&["nodes with sources", "limit"]);
}

#[test]
fn huge_models_are_refused() {
    let class = |mean_on: &str| format!("[[sources]]\nmean_on = {mean_on}\nmean_off = 1e7\n");
    let slotted = |classes: String| format!("model = 'slotted'\ncapacity = 1\n{classes}");
    let cases = [
        (slotted(class(&format!("1.{}", "3".repeat(3000))).repeat(100)), "solve MODEL", "long numbers"),
        (
            slotted(class("2") + &format!("batch = [1{}]", ", 1e-9999".repeat(100))),
            "solve MODEL",
            "long numbers",
        ),
        (slotted(class("2") + &format!("batch = [{}]", "5e-5,".repeat(20_000))), "solve MODEL", "`batch`"),
        (slotted(class("2").repeat(1000)), "solve MODEL --sweep capacity=1:5000:1", "numbers in the model"),
    ];
    for (model, arguments, what) in cases {
        run(model, arguments).assert_refused(&[what, "limit"]);
    }
}
