package sensitive

// The last words of an English name say what the field holds, so these terms are matched against the end of a name.
// That is why resetToken is a token, and tokenCount and secretName are not.
var (
	secrets = termsOf(`password passwd pwd passphrase passcode dbpass smtppass userpass authpass
		apikey secretkey privatekey privkey accesskey signingkey encryptionkey masterkey licensekey licencekey authkey
		sessionkey sharedkey hmackey recoverykey streamkey consumerkey adminkey
		clientsecret apisecret appsecret accesstoken refreshtoken authtoken apitoken idtoken jwt
		otp totp recoverycode backupcode scratchcode verificationcode resetcode cvv cvc cardsecuritycode
		passwordsalt seedphrase recoveryphrase securityanswer secretanswer connectionstring
		authorizationheader authheader sessioncookie authcookie`)
	// wholeSecrets are secrets only as a whole name: a mapPin is not one.
	wholeSecrets = termsOf(`pin salt credential`)
	// secretHeaders are secrets as members of an object of HTTP headers.
	secretHeaders = termsOf(`authorization cookie`)

	personal = termsOf(`email mail emailaddress mailaddress emailaddr
		phone telephone tel fax msisdn cellphone phonenumber phoneno telephonenumber mobilenumber faxnumber contactnumber
		firstname lastname middlename givenname familyname maidenname surname forename realname holdername
		birthday birthdate dateofbirth dob birthplace placeofbirth gender nationality ethnicity religion maritalstatus salary
		street streetaddress addressline homeaddress billingaddress shippingaddress postaladdress mailingaddress deliveryaddress
		postalcode postcode zipcode
		ssn socialsecuritynumber nationalid nationalinsurancenumber passportnumber taxid taxnumber driverslicense driverlicense
		iban cardnumber creditcard ccnumber bankaccountnumber
		loginip signinip signupip userip visitorip`)
	// wholePersonal are personal only as a whole name.
	wholePersonal = termsOf(`mobile clientip remoteip remoteaddr`)
	// ofPerson are personal when they belong to a person, as in author.name and customerAddress.
	ofPerson = termsOf(`name fullname displayname legalname address location city zip age mobile ip ipaddress`)
	people   = termsOf(`user person people customer employee patient student author committer tagger contact
		assignee reviewer applicant candidate passenger guest buyer payer cardholder`)

	// numeric are the sensitive terms whose values are sometimes JSON numbers.
	numeric = termsOf(`pin otp passcode cvv cvc verificationcode ssn phone phonenumber mobile msisdn cardnumber salary`)
)

// These terms change the meaning of the ones above.
var (
	// forms follow a term, and say only how the value is written, as in passwordHash.
	forms = termsOf(`hash hashed digest encrypted enc plain plaintext raw value string text pem base hex confirm confirmation again`)
	// holders are the names of a member that holds the value of its object, as in password.value and phone.number.
	holders = termsOf(`value hash plaintext key address number line data stringdata`)
	// wrappers end the name of an object without saying what the object is, as in CreateUserRequest and userInfo.
	wrappers = termsOf(`request response option input output payload param body dto model schema resource entity
		create update read in out base public private info detail profile setting data`)
	// switches start the name of a setting or a count, as in has_password and maxTokens.
	switches = termsOf(`has is use uses can must should need require allow enable disable show hide include send skip keep
		num max min total count no on`)
	// annotations are objects whose members are named after other fields, as in errors.password.
	annotations = termsOf(`error fielderror validationerror`)
	headers     = termsOf(`header`)
	handles     = termsOf(`username`)

	token  = termsOf(`token`)
	secret = termsOf(`secret`)
	keys   = termsOf(`key`)
	// publicKeys appear in the name of a key that is meant to be shared, unless one of privateKeys stands right before "key".
	publicKeys  = termsOf(`public publishable ssh gpg pgp commit`)
	privateKeys = termsOf(`private secret`)
	// cursors appear in the name of a pagination token, or of the object around it.
	cursors = termsOf(`page paging pagination next prev previous continue continuation cursor sync delta resume scroll marker`)
	// publicTokens appear in the names of other tokens that give no access: for retries, locks, parsers and currencies.
	publicTokens = termsOf(`idempotency client request change lock concurrency cancel cancellation version public publishable
		prompt completion input output stop start end pad eos bos unk logprob base quote native reward`)
	// storedSecrets appear in the name of a field that refers to a stored secret, as imagePullSecret does.
	storedSecrets = termsOf(`pull existing tls cert certificate`)
)
