<?php
// Answers with the fields that PHP read. Usage: php -S 127.0.0.1:PORT fields.php

function contents(array|string $paths): array|string
{
    return is_array($paths) ? array_map('contents', $paths) : ($paths === '' ? '' : file_get_contents($paths));
}

$isJSON = str_contains($_SERVER['CONTENT_TYPE'] ?? '', 'json');
// PHP parses a form only for a POST. For other methods, frameworks such as Symfony call parse_str.
if ($_SERVER['REQUEST_METHOD'] !== 'POST' && str_contains($_SERVER['CONTENT_TYPE'] ?? '', 'urlencoded')) {
    parse_str(file_get_contents('php://input'), $_POST);
}
header('Content-Type: application/json');
echo json_encode([
    'query' => $_GET,
    'body' => $isJSON ? json_decode(file_get_contents('php://input'), true) : $_POST,
    'files' => array_map(fn (array $file): array|string => contents($file['tmp_name']), $_FILES),
], JSON_INVALID_UTF8_SUBSTITUTE);
