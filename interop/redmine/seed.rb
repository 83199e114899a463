# frozen_string_literal: true

# The data of a customer portal. server.rb loads this file into an empty Redmine.
#
# Redmine itself holds nobody back: every project is public, and every role, "Non member" too, has every permission that it can have.
# So a request in a customer's name can read and change every issue, and read the private notes of the customer's own projects.
#
# Text that no customer may see contains "SECRET", and hours that no customer may see contain "731".
# Text that only one project's customers may see contains that project's name in capitals, such as "GLOBEX".

Redmine::DefaultData::Loader.load("en")
Setting.rest_api_enabled = "1"
Setting.login_required = "1"
Setting.notified_events = []
Setting.cross_project_issue_relations = "1"
Setting.cross_project_subtasks = "system"

admin = User.current = User.find_by!(login: "admin")
admin.update!(must_change_passwd: false)
Token.create!(user: admin, action: "api").update_column(:value, ENV.fetch("REDMINE_KEY"))

Role.where.not(builtin: Role::BUILTIN_ANONYMOUS).each do |role|
  role.update!(permissions: role.setable_permissions.map(&:name), issues_visibility: "all")
end

ann, bob, cat, _dan, sam = { 11 => "ann", 12 => "bob", 13 => "cat", 14 => "dan", 15 => "sam" }.map do |id, login|
  User.create!(id: id, login: login, firstname: login.capitalize, lastname: "Example", mail: "#{login}@SECRET.example")
end

acme, globex, initech, internal = { 1 => "acme", 2 => "globex", 3 => "initech", 4 => "internal" }.map do |id, name|
  Project.create!(id: id, identifier: name, name: name == "internal" ? "SECRET" : name.upcase, is_public: true)
end
internal.set_parent!(acme) # Redmine lists a subproject's issues with those of its parent.

# Customers have the role Reporter. Ann's membership of globex has another role, and dan has no membership.
[
  [1, ann, acme, "Reporter"], [2, bob, globex, "Reporter"], [3, cat, acme, "Reporter"], [4, cat, initech, "Reporter"],
  [5, ann, globex, "Developer"],
  [6, sam, acme, "Manager"], [7, sam, globex, "Manager"], [8, sam, initech, "Manager"], [9, sam, internal, "Manager"]
].each do |id, user, project, role|
  Member.create!(id: id, principal: user, project: project, roles: [Role.find_by!(name: role)])
end

{ 1 => "Order number", 2 => "Internal rating" }.each do |id, name|
  IssueCustomField.create!(id: id, name: name, field_format: "string", is_for_all: true, is_filter: true, trackers: Tracker.all)
end

# The first digit of an issue's id is its project's id. Issues 104, 204 and 303 are private.
[
  [101, acme, ann, "ACME printer jams", {}],
  [102, acme, cat, "ACME printer needs a new roller", { parent_issue_id: 101 }],
  [103, acme, ann, "ACME invoice is wrong", { tracker_id: 3, assigned_to: sam }],
  [104, acme, sam, "SECRET plan for the printer", { parent_issue_id: 101, is_private: true }],
  [105, acme, ann, "ACME login fails", { status_id: 5 }],
  [106, acme, sam, "ACME roller is ordered", { parent_issue_id: 102 }],
  [201, globex, bob, "GLOBEX scanner is slow", {}],
  [202, globex, bob, "GLOBEX printer jams too", { parent_issue_id: 101 }],
  [203, globex, sam, "GLOBEX roller is ordered", { parent_issue_id: 102 }],
  [204, globex, sam, "SECRET plan for the scanner", { is_private: true }],
  [301, initech, cat, "INITECH stapler is missing", {}],
  [302, initech, cat, "INITECH printer jams as well", { parent_issue_id: 101 }],
  [303, initech, sam, "SECRET plan for the stapler", { is_private: true }],
  [401, internal, sam, "SECRET audit of the account", {}],
  [107, acme, sam, "ACME scanner needs the same repair", { parent_issue_id: 201 }]
].each do |id, project, author, subject, more|
  Issue.create!(
    id: id, project: project.reload, author: author, subject: subject, description: "About: #{subject}", tracker_id: 1, estimated_hours: 731,
    custom_field_values: { 1 => "#{project.name}-#{id}", 2 => "SECRET rating #{1000 - id}" }, **more
  )
end

# Each change below leaves a journal, whose details quote old and new values, file names and the ids of other issues.
change = lambda do |id, user, notes = "", **attributes|
  issue = Issue.find(id)
  issue.init_journal(user, notes)
  issue.update!(attributes)
end
change.call(101, ann, "ACME comment by a customer")
change.call(101, sam, "SECRET note for the staff", private_notes: true)
change.call(101, sam, estimated_hours: 731.5, custom_field_values: { 2 => "SECRET rating, revised" })
change.call(101, sam, "ACME answer by the staff", status_id: 2, estimated_hours: 731.25)
change.call(101, sam, custom_field_values: { 1 => "ACME-101-B" })
change.call(201, bob, "GLOBEX comment by a customer")
change.call(201, sam, "SECRET note about the scanner", private_notes: true)

# Issue 101 is at either end of relations to issues of its own project, of other projects, and to a private one.
[[1, 101, 103, "relates"], [2, 101, 201, "relates"], [3, 301, 101, "blocks"], [4, 204, 101, "blocks"], [5, 103, 104, "relates"]].each do |id, from, to, type|
  relation = IssueRelation.new(id: id, issue_from: Issue.find(from), issue_to: Issue.find(to), relation_type: type)
  relation.init_journals(sam)
  relation.save!
end

[
  [1, 101, "ACME.txt", "text/plain", "ACME attachment\n"],
  [2, 201, "GLOBEX.txt", "text/plain", "GLOBEX attachment\n"],
  [3, 104, "SECRET.txt", "text/plain", "SECRET attachment\n"],
  [4, 301, "INITECH.bin", "application/octet-stream", "INITECH".b + (0..255).to_a.pack("C*")],
  [5, 101, "ACME.json", "application/json", %({ "ACME": [1, 2] }\n)]
].each do |id, issue, name, type, content|
  Attachment.create!(id: id, container: Issue.find(issue), author: sam, file: content, filename: name, content_type: type)
end

{ 101 => 15, 201 => 16 }.each do |id, day|
  TimeEntry.create!(
    issue: Issue.find(id), user: sam, author: sam, hours: 731.75, spent_on: Date.new(2024, 1, day),
    activity: TimeEntryActivity.first, comments: "SECRET work"
  )
end
