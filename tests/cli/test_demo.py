import re


def test_the_tour_recovers_its_truths_and_can_be_repeated(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "corutv-demo"
    outcome = cli("demo")
    assert (outcome.status, "warning" in outcome.err) == (0, False)
    assert outcome.out.endswith(f"open {folder.resolve() / 'report.html'}\n")
    html = (folder / "report.html").read_text("utf-8")
    assert [(folder / link).is_file() for link in re.findall('href="(.*?)"', html)] == [True] * 5
    assert float(re.search(r"F-measure of (\d\.\d+)", html)[1]) > 0.9
    before, after = re.search(r"by ([\d.]+)% before, and by ([\d.]+)% after", html).groups()
    assert float(after) < float(before) / 5
    assert re.search(r"Of the (\d+) largest outliers found, \1 are those", html)

    assert re.search(r"--force.*deletes .*\d in background/", cli("demo").refusal)
    summary = cli("demo", "--force", "--json", "--no-report").json
    assert summary["converged"]
    assert summary["rpca"]["rank"] == 4
    assert not list(folder.rglob("*.html"))
