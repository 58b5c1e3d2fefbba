"""Parts of the page, found as a person would."""


def panel(page, title):
    return page.get_by_role("region", name=title)


def row(scope, *texts):
    found = scope.get_by_role("row")
    for text in texts:
        found = found.filter(has_text=text)
    return found


def go(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()
