def test_a_page_says_that_there_are_more_rows(run, built):
    assert "Rows 6 to 8 of 2,000" in run("records images --offset 5 --limit 3").stdout
