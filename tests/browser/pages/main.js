document.body.dataset.ran = location.pathname;
