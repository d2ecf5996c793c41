"""The two things that the explorer asks of the browser itself."""

from bokeh.document import Document
from bokeh.models import CustomJS

# The address holds the whole view, so going back only has to load it again.
_GO_BACK = "window.addEventListener('popstate', () => window.location.reload())"
_SERVER_LOST = """
const banner = document.createElement('div')
banner.textContent = 'The server has stopped, so this page no longer answers. ' +
  'Run pdsweep explore again, and reload.'
banner.setAttribute('role', 'alert')
banner.style.cssText = 'position: fixed; inset: 0; z-index: 9999; padding: 2em; ' +
  'font: 600 18px system-ui, sans-serif; background: rgba(255, 255, 255, 0.85)'
document.body.append(banner)
"""


def equip(document: Document) -> None:
    """Make Back work, and cover a page whose server has gone."""
    document.js_on_event("document_ready", CustomJS(code=_GO_BACK))
    document.js_on_event("connection_lost", CustomJS(code=_SERVER_LOST))
