"""No row of a journal is lost, whoever wrote it and however that run ended."""

from conicfact.core.runtime.journal import Journal

COLUMNS = ["value", "key"]


def test_only_a_line_that_was_cut_short_is_dropped(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("value,key\n1,a\n2,b\n\n3,")
    journal = Journal(path, COLUMNS)
    rows = [{"value": 4, "key": "b"}, {"value": 5, "key": "c"}]
    journal.append(rows[1])
    Journal(path, COLUMNS).append({"value": 6, "key": "d"})  # another run, at the same time
    journal.append(rows[0])
    assert path.read_text() == "value,key\n1,a\n2,b\n\n5,c\n6,d\n4,b\n"
    journal.put_in_order(rows)
    assert path.read_text() == "value,key\n1,a\n2,b\n\n6,d\n4,b\n5,c\n"
