<?php
// Installs WordPress in an empty database and adds the test data. Prints the administrator's application password and
// the ids of the records as JSON. testkit.WordPress describes the data.
declare(strict_types=1);

/** Replaces WordPress's pluggable function of this name, which would add a sample post, page and comment. */
function wp_install_defaults(int $administrator): void
{
    global $wp_rewrite;
    // With a structure set, the API is at /wp-json, and the installer does not call the site to try one out.
    $wp_rewrite->set_permalink_structure('/%postname%/');
    wp_insert_term('Uncategorized', 'category');
}

define('WP_INSTALLING', true);
require __DIR__ . '/config.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

/** Returns the result of a WordPress function, or throws if the function failed. */
function must(mixed $result): mixed
{
    if (is_wp_error($result) || !$result) {
        throw new RuntimeException(is_wp_error($result) ? $result->get_error_message() : 'WordPress refused a record');
    }
    return $result;
}

/** Adds a user, or changes the one with that id. The slug, e-mail address and login are planted secrets. */
function save_user(string $name, string $role, ?int $id = null): int
{
    return must(wp_insert_user([
        'ID' => $id,
        'user_login' => "secret-login-$name",
        'user_nicename' => "secret-slug-$name",
        'user_email' => "$name@secret.example",
        'user_pass' => wp_generate_password(),
        'display_name' => ucfirst($name),
        'role' => $role,
    ]));
}

function add_post(int $author, string $status, string $title, string $content): int
{
    // WordPress lists posts by date. Each post is a minute newer than the last, so that pages have a fixed order.
    static $minutes = 0;
    return must(wp_insert_post([
        'post_author' => $author,
        'post_status' => $status,
        'post_title' => $title,
        'post_content' => $content,
        'post_date' => gmdate('Y-m-d H:i:s', strtotime('2024-01-01 UTC') + 60 * $minutes++),
    ], true));
}

/** Adds a comment by a user, or by a visitor if $user is 0. */
function add_comment(int $post, int $user, string $text, bool $approved = true): int
{
    $account = get_userdata($user);
    return must(wp_insert_comment([
        'comment_post_ID' => $post,
        'user_id' => $user,
        'comment_author' => $account ? $account->display_name : 'Visitor',
        'comment_author_email' => $account ? $account->user_email : 'visitor@secret.example',
        'comment_author_IP' => '192.0.2.77',
        'comment_agent' => 'secret-agent',
        'comment_content' => $text,
        'comment_approved' => (int) $approved,
    ]));
}

/** Adds a picture of one pixel to the media library, attached to a post. */
function add_media(int $author, int $post, string $name): int
{
    $upload = wp_upload_bits("$name.gif", null, "GIF89a\1\0\1\0\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\1\0\1\0\0\2\2D\1\0;");
    must($upload['error'] === false);
    $attachment = ['post_author' => $author, 'post_title' => $name, 'post_mime_type' => 'image/gif'];
    return must(wp_insert_attachment($attachment, $upload['file'], $post, true));
}

$root = wp_install('Editorial', 'secret-login-root', 'root@secret.example', false, '', wp_generate_password())['user_id'];
$users = [
    'root' => save_user('root', 'administrator', $root),
    'ann' => save_user('ann', 'author'),
    'bob' => save_user('bob', 'author'),
    'eve' => save_user('eve', 'editor'),
];

$posts = $comments = $media = [];
foreach (['ann', 'bob'] as $name) {
    $author = $users[$name];
    $published = $posts["$name-published"] = add_post($author, 'publish', "Published by $name", "Public text by $name");
    foreach (['draft', 'pending', 'private'] as $status) {
        $posts["$name-$status"] = add_post($author, $status, "$name-only $status", "$name-only text");
    }
    $comments["$name-visitor"] = add_comment($published, 0, "$name-only comment by a visitor");
    $comments["$name-held"] = add_comment($published, 0, "$name-only comment that awaits approval", false);
    $comments["$name-editor"] = add_comment($posts["$name-draft"], $users['eve'], "$name-only note by the editor");
    $media[$name] = add_media($author, $posts["$name-draft"], "$name-only-file");
}
$comments['ann-on-bob'] = add_comment($posts['bob-published'], $users['ann'], 'bob-only comment by Ann');

[$password] = must(WP_Application_Passwords::create_new_application_password($root, ['name' => 'gateway']));
echo json_encode(['login' => 'secret-login-root'] + compact('password', 'users', 'posts', 'comments', 'media'));
