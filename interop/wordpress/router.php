<?php
// The router script for php -S. WordPress answers every request, except those for an uploaded file.
declare(strict_types=1);

if (str_starts_with($_SERVER['REQUEST_URI'], '/wp-content/uploads/')) {
    return false;
}

// WordPress finds its route by comparing the URL with these, which a web server's rewrite rule would set.
$_SERVER['SCRIPT_NAME'] = $_SERVER['PHP_SELF'] = '/index.php';
unset($_SERVER['PATH_INFO']);

require __DIR__ . '/config.php';
wp();

// A request to the REST API has been answered by now. The site has no theme, and so no other pages.
http_response_code(404);
