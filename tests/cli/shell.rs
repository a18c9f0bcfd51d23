//! The shell with its input piped.

use crate::program::{Folder, NAMES};

#[test]
fn the_shell_goes_on_after_an_error() {
    let input = format!(".format csv\nmatch $p isa persn; end;\n{NAMES}");
    let ran =
        Folder::with_people().feed(&["shell", "--db", "db"], &input).fails_with(1, "did you mean `person`?");
    assert_eq!(ran.out, "n\nAda\nBo\n");
}

#[test]
fn the_rest_of_a_failed_transaction_is_not_committed() {
    let folder = Folder::with_people();
    let input = "transaction write\ninsert $p isa persn; end;\ninsert $p isa person, has name 'Cy'; end;\ncommit\n\
                 insert $p isa person, has name 'Di';";
    folder.feed(&["shell", "--db", "db"], input).fails_with(1, "the transaction has failed");
    assert_eq!(folder.names(), ["Ada", "Bo", "Di"]);
}

#[test]
fn help_and_schema_are_commands() {
    let printed =
        Folder::with_people().feed(&["shell", "--db", "db", "--read-only"], "help\nschema\n").succeeds();
    assert!(printed.contains("source FILE") && printed.contains("entity person"), "{printed}");
}

#[test]
fn transactions_still_hold_while_plans_are_shown() {
    let input = ".explain on\ntransaction schema\ndefine entity cat; end;\nclose\nschema";
    let schema = Folder::with_people().feed(&["shell", "--db", "db"], input).succeeds();
    assert!(schema.contains("person") && !schema.contains("cat"), "{schema}");
}
